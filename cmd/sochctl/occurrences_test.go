package main

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/soch/soch/graph"
)

func TestOccurrencesAgreeWithAnUnboundedMap(t *testing.T) {
	const limit = 16
	for name, c := range map[string]struct {
		start          func(row int64) int64
		ordered, spill bool
	}{
		"in time order": {func(row int64) int64 { return row / 8 }, true, false},
		"all at once":   {func(int64) int64 { return 0 }, true, true},
		"out of order":  {func(row int64) int64 { return row % 7 }, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(1, 2))
			o := newOccurrences(limit, c.ordered)
			counts := map[graph.ID]uint64{}
			for row := range int64(1000) {
				e := graph.Edge{Source: strconv.Itoa(r.IntN(30)), Start: c.start(row)}
				got, err := o.nextID(e)
				must(t, err)
				if want := e.ContentID(counts[e.ContentID(0)]); got != want || len(o.recent) > limit {
					t.Fatalf("row %d: id %s, want %s; %d counts in memory", row, got, want, len(o.recent))
				}
				counts[e.ContentID(0)]++
			}
			if spilled := o.scratch != nil; spilled != c.spill {
				t.Errorf("spilled: %t", spilled)
			}
			must(t, o.close())
			if _, err := os.Stat(o.scratchDir); err == nil {
				t.Error("the scratch store is left behind")
			}
		})
	}
}
