package keyspace

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/sstable"
)

func TestExtremesRoundTrip(t *testing.T) {
	seeds.Run(t, seeds.Scale(200, 20000), func(t *testing.T, rng *rand.Rand) {
		name := func() string { return string(seeds.Bytes(rng, max(int(seeds.Extreme(rng, 1<<10)), 1))) }
		id := max(uint32(seeds.Extreme(rng, math.MaxUint32)), DefaultID+1)
		want := Record{ID: id, Name: name(), Dropped: rng.IntN(2) == 0}
		want.Settings = Settings{
			BlockSize:   int(seeds.Extreme(rng, sstable.MaxBlockSize)),
			Codec:       uint8(seeds.Extreme(rng, uint64(sstable.Zstd)+1)),
			NoHashIndex: rng.IntN(2) == 0,
			Operator:    name(),
		}
		if got, err := ParseRecord(want.Key(), want.Value()); err != nil || got != want {
			t.Fatalf("%+v came back as %+v, %v", want, got, err)
		}
	})
}
