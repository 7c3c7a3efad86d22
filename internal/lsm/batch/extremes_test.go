package batch

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
)

func TestExtremesRoundTrip(t *testing.T) {
	seeds.Run(t, seeds.Scale(200, 20000), func(t *testing.T, rng *rand.Rand) {
		id := uint32(seeds.Extreme(rng, math.MaxUint32))
		op := Op{
			Kind: base.KindExpiring, Prefix: base.KeyspacePrefix(id), Expiry: int64(seeds.Extreme(rng, math.MaxUint64)),
			Key:   seeds.Bytes(rng, int(seeds.Extreme(rng, base.MaxKeySize))),
			Value: seeds.Bytes(rng, int(seeds.Extreme(rng, 1<<17))),
		}
		var b Batch
		b.Add(&op)
		wantSeq := max(seeds.Extreme(rng, base.MaxSeq/2), 1)
		parsed, seq, err := Parse(b.Record(wantSeq))
		if err != nil || seq != wantSeq || parsed.Size() != op.Size() {
			t.Fatalf("the record at %d came back at %d with %d bytes, %v", wantSeq, seq, parsed.Size(), err)
		}
		ops := parsed.Reader()
		_, key, stored := ops.Next()
		expiry, value := base.SplitExpiry(stored)
		gotID, _ := base.SplitKey(key)
		storedKey := slices.Concat(op.Prefix, op.Key)
		if gotID != id || !bytes.Equal(key, storedKey) || expiry != op.Expiry || !bytes.Equal(value, op.Value) {
			t.Fatalf("keyspace %d and expiry %d came back as %d and %d", id, op.Expiry, gotID, expiry)
		}
	})
}
