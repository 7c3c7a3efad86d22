package memtable

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
)

func TestEveryVersionAgreesWithAnArray(t *testing.T) {
	seeds.Run(t, 20, func(t *testing.T, rng *rand.Rand) {
		const keys = 100
		var h RangeHistory
		versions := [][keys]uint64{{}}
		for seq := uint64(1); seq < 80; seq++ {
			now := versions[seq-1]
			start := rng.IntN(keys)
			end := min(start+1+rng.IntN(1+rng.IntN(30)), keys)
			for i := start; i < end; i++ {
				now[i] = seq
			}
			h.Add(base.Span{Start: []byte{byte(start)}, End: []byte{byte(end)}}, seq)
			versions = append(versions, now)
		}
		for seq, want := range versions {
			m := h.At(uint64(seq))
			after := rng.Uint64N(uint64(seq) + 1)
			spans := m.Spans(base.Everything, after)
			for i := range keys {
				key := []byte{byte(i)}
				span, got := m.Find(key)
				listed := slices.ContainsFunc(spans, func(s base.Span) bool { return s.Contains(key) })
				if got != want[i] || !span.Contains(key) || listed != (got > after) {
					t.Fatalf("at %d, key %d has %d in %v, want %d; listed: %v", seq, i, got, span, want[i], listed)
				}
			}
		}
	})
}
