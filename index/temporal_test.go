package index

import (
	"bytes"
	"cmp"
	"math"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
)

func TestTemporalKeysSortByTimeThenID(t *testing.T) {
	rng := seeds.New(1)
	times := []int64{math.MinInt64, -1 << 40, -1, 0, 1, 1 << 40, math.MaxInt64}
	for range 2000 {
		t1 := times[rng.IntN(len(times))]
		t2 := times[rng.IntN(len(times))]
		id1 := [16]byte(seeds.Bytes(rng, 16))
		id2 := [16]byte(seeds.Bytes(rng, 16))
		a := NewTemporalKey(t1, id1)
		b := NewTemporalKey(t2, id2)
		order := cmp.Or(cmp.Compare(t1, t2), bytes.Compare(id1[:], id2[:]))
		if a.Micros() != t1 || a.ID() != id1 || bytes.Compare(a[:], b[:]) != order {
			t.Fatalf("%d %x against %d %x", t1, id1, t2, id2)
		}
	}
}
