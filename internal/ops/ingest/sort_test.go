package ingest

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/testutil/cursortest"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/internal/util/mem"
)

func TestRadixSortAgreesWithThePlainOne(t *testing.T) {
	seeds.Run(t, 30, func(t *testing.T, rng *rand.Rand) {
		buf, err := mem.OnHeap(100000 + rng.Int64N(400000))
		if err != nil {
			t.Fatal(err)
		}
		c := chunk{buf: buf}
		key := cursortest.StoredKeys(rng, []int{3, 200, 100000}[rng.IntN(3)])
		var writes []base.Entry
		for op := (batch.Op{Kind: base.KindPut, Key: key()}); c.fits(&op); op.Key, op.Value = key(), seeds.Bytes(rng, 4) {
			c.add(&op)
			writes = append(writes, base.Entry{Key: op.Key, Value: op.Value, Tag: base.MakeTag(uint64(len(writes)), op.Kind)})
		}
		cursor, span := c.sorted()
		e := cursor.SeekGE(span.Start)
		for i, want := range cursortest.Sorted(writes) {
			if e == nil || !bytes.Equal(e.Key, want.Key) || !bytes.Equal(e.Value, want.Value) || !span.Contains(e.Key) {
				t.Fatalf("entry %d is %+v, want %+v", i, e, want)
			}
			e = cursor.Next()
		}
	})
}
