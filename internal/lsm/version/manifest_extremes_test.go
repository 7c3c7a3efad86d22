package version

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/sstable"
)

func TestExtremesRoundTrip(t *testing.T) {
	seeds.Run(t, seeds.Scale(200, 20000), func(t *testing.T, rng *rand.Rand) {
		const maxCount = math.MaxInt64 / 4
		count := func() int64 { return int64(seeds.Extreme(rng, maxCount)) }
		anyTime := func() int64 { return int64(seeds.Extreme(rng, math.MaxUint64)) }
		m := &Manifest{NextTable: max(uint64(count()), 2)}
		m.LastSeq = max(seeds.Extreme(rng, base.MaxSeq/2), 1)
		m.First = max(uint64(count()), 2)
		m.Registered = uint64(count())
		m.Retention = count()
		m.Kept = []KeptLog{{Num: m.First - 1, LastSeq: m.LastSeq, Size: count()}}
		m.Gaps = []Gap{{After: seeds.Extreme(rng, m.LastSeq-1), Through: m.LastSeq, Cause: LogFailed}}
		m.Identity = Identity{Legacy: rng.IntN(2) == 0, KinUnknown: rng.IntN(2) == 0}.Completed()
		position := func() uint64 { return seeds.Extreme(rng, maxPosition) }
		m.Identity.Fork = Fork{Seq: seeds.Extreme(rng, m.LastSeq), Position: position(), Leap: position()}
		m.Tables = map[uint64]sstable.Summary{m.NextTable - 1: {
			Size: count(), Checksum: uint32(seeds.Extreme(rng, math.MaxUint32)), LoadSeq: seeds.Extreme(rng, m.LastSeq),
			Properties: sstable.Properties{
				ID: seeds.Extreme(rng, math.MaxUint64), MaxSeq: seeds.Extreme(rng, m.LastSeq),
				StaleAt: anyTime(), GoneAt: anyTime(),
				Counts: sstable.Counts{
					Entries: max(count(), 1), Deletions: count(), Shadowed: count(), ValueRefs: count(),
				},
			},
		}}
		longest := make([]byte, base.MaxStoredKeySize)
		m.Runs = [][]SliceRecord{{{Table: m.NextTable - 1, Span: base.Through(longest, longest)}}}
		if got, err := decodeManifest(ManifestName, m.Encode()); err != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%+v and %+v did not come back: %v", m.Logs, m.Tables, err)
		}
	})
}

func TestPositionsRiseThroughCopiesOfCopies(t *testing.T) {
	var fork Fork
	var seq uint64
	for generation := range 10000 {
		seq += 1000
		next := fork.ForkAt(seq)
		if _, ok := next.SeqOf(fork.PositionOf(seq + minLeap)); ok {
			t.Fatalf("%+v takes a later position of its original, %+v", next, fork)
		}
		for _, at := range []uint64{seq, seq + 1} {
			if back, ok := next.SeqOf(next.PositionOf(at)); !ok || back != at {
				t.Fatalf("%+v turns %d into %d", next, at, back)
			}
		}
		position := next.PositionOf(seq + 1)
		if position <= fork.PositionOf(seq) || generation < 100 && position >= maxExactFloat {
			t.Fatalf("generation %d is at %d", generation, position)
		}
		fork = next
	}
}
