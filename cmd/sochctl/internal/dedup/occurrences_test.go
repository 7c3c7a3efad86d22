package dedup

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/testutil"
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
				testutil.Check(t, err)
				if want := e.ContentID(counts[e.ContentID(0)]); got != want || o.InMemory() > limit {
					t.Fatalf("row %d: id %s, want %s; %d counts in memory", row, got, want, o.InMemory())
				}
				counts[e.ContentID(0)]++
			}
			if spilled := o.Dir() != ""; spilled != c.spill {
				t.Errorf("spilled: %t", spilled)
			}
			testutil.Check(t, o.Close())
			if _, err := os.Stat(o.Dir()); err == nil {
				t.Error("the scratch store is left behind")
			}
		})
	}
}
