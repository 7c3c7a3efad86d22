package version

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
)

func TestWithoutTakesSpansInAnyOrder(t *testing.T) {
	seeds.Run(t, 50, func(t *testing.T, rng *rand.Rand) {
		run := Run{Slices: []Slice{sliceOf(t, 1, "bcdefghi"), sliceOf(t, 1, "jk"), sliceOf(t, 1, "nopqrstu")}}
		var spans []base.Span
		for range rng.IntN(8) {
			start := byte('a' + rng.IntN(22))
			spans = append(spans, base.Span{Start: []byte{start}, End: []byte{start + byte(rng.IntN(6))}})
		}
		var want []byte
		for _, key := range []byte("bcdefghijknopqrstu") {
			if !slices.ContainsFunc(spans, func(s base.Span) bool { return s.Contains([]byte{key}) }) {
				want = append(want, key, '1')
			}
		}
		wantRuns(t, Tree{run.Without(spans)}, string(want))
	})
}

func TestWithoutCopiesTheRunOnce(t *testing.T) {
	run := Run{Slices: []Slice{sliceOf(t, 1, "az")}}
	var spans []base.Span
	for i := range byte(250) {
		spans = append(spans, base.Span{Start: []byte{'m', i}, End: []byte{'m', i, 0}})
	}
	if allocs := testing.AllocsPerRun(1, func() { run.Without(spans) }); allocs > 50 {
		t.Errorf("%v allocations for %d spans", allocs, len(spans))
	}
}

func TestAnExciseLeavesASparedTableWhole(t *testing.T) {
	tree := twoRuns(t)
	flush := Edit{
		Excise: []base.Span{spanOf("b", "c"), spanOf("d", "e")},
		Spared: map[*Table][]base.Span{tree[1].Slices[0].Table: {spanOf("b", "c")}},
	}
	wantRuns(t, tree.Apply(flush, newRunID), "c2", "a1b1c1")
}
