package raftstore

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func oneOf[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func extremeLog(rng *rand.Rand) raft.Log {
	number := func() uint64 { return oneOf(rng, 0, 1, math.MaxInt64, 1<<63, math.MaxUint64, rng.Uint64()) }
	text := func() []byte { return oneOf(rng, nil, []byte{0}, seeds.Bytes(rng, 1+rng.IntN(1<<rng.IntN(18)))) }
	at := oneOf(rng,
		time.Time{},
		time.Unix(0, 0),
		time.Unix(0, math.MinInt64),
		time.Unix(0, math.MinInt64).Add(-1),
		time.Unix(0, math.MaxInt64),
		time.Unix(0, math.MaxInt64).Add(1),
		time.UnixMicro(math.MinInt64),
		time.UnixMicro(math.MaxInt64),
		time.Unix(int64(number()), rng.Int64N(1e9)),
	)
	return raft.Log{
		Index: number(), Term: number(), Type: raft.LogType(number()), Data: text(), Extensions: text(), AppendedAt: at,
	}
}

func TestExtremeEntriesComeBackExact(t *testing.T) {
	seeds.Run(t, seeds.Scale(3, 100), func(t *testing.T, rng *rand.Rand) {
		s := open(t, vfs.NewMem())
		for range 100 {
			want := extremeLog(rng)
			must(t, s.StoreLog(&want))
			must(t, s.SetUint64(nil, want.Term))
			if rng.IntN(10) == 0 {
				must(t, s.db.Flush())
			}
			var got raft.Log
			must(t, s.GetLog(want.Index, &got))
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("the entry of %v came back changed, with the time %v", want.AppendedAt, got.AppendedAt)
			}
			term, err := s.GetUint64(nil)
			must(t, err)
			if term != want.Term {
				t.Fatalf("the number %d came back as %d", want.Term, term)
			}
		}
	})
}

// An earlier release reads only the first version, so it is kept for every time that it can hold.
func TestAnOrdinaryEntryHasTheFirstVersion(t *testing.T) {
	for _, at := range []time.Time{{}, time.Now(), time.Unix(0, math.MinInt64), time.Unix(0, math.MaxInt64)} {
		entry := appendEntry(nil, &raft.Log{AppendedAt: at})
		if entry[0] != 1 {
			t.Errorf("an entry of %v has the version %d", at, entry[0])
		}
	}
}
