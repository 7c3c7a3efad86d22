package ingest

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/cursortest"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/internal/util/mem"
)

func TestChunkGivesItsWritesInCursorOrder(t *testing.T) {
	seeds.Run(t, 30, func(t *testing.T, rng *rand.Rand) {
		buf, err := mem.OnHeap(100000 + rng.Int64N(400000))
		testutil.Check(t, err)
		var c chunk
		c.Memory = buf
		key := cursortest.StoredKeys(rng, []int{3, 200, 100000}[rng.IntN(3)])
		var writes []base.Entry
		op := batch.Op{Kind: base.KindPut, Key: key()}
		for c.fits(&op) {
			c.add(&op)
			tag := base.MakeTag(uint64(len(writes)), op.Kind)
			writes = append(writes, base.Entry{Key: op.Key, Value: op.Value, Tag: tag})
			op.Key = key()
			op.Value = seeds.Bytes(rng, 4)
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
