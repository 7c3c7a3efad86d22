package raftstore

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

var must = testutil.Check

func open(t *testing.T, fs vfs.FS) *Store {
	db, err := soch.Open("db", &soch.Options{FS: fs, MemoryBudget: 1 << 20})
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	s, err := New(db)
	must(t, err)
	return s
}

func someLog(rng *rand.Rand, index uint64) *raft.Log {
	log := &raft.Log{Index: index, Term: rng.Uint64() >> rng.IntN(64), Type: raft.LogType(rng.IntN(6))}
	if rng.IntN(4) > 0 {
		log.Data, log.Extensions = seeds.Bytes(rng, 1+rng.IntN(1<<rng.IntN(15))), seeds.Bytes(rng, 1+rng.IntN(9))
		log.AppendedAt = time.Unix(0, rng.Int64()-rng.Int64())
	}
	return log
}

// Every write is followed by a power cut, after which the store must match raft's own in memory.
func TestEachWriteIsOnDiskAndAgreesWithRaftsOwnStore(t *testing.T) {
	seeds.Run(t, seeds.Scale(3, 100), func(t *testing.T, rng *rand.Rand) {
		fs := vfs.NewMem()
		want := raft.NewInmemStore()
		s := open(t, fs)
		next := uint64(1)
		term := uint64(0)
		for range 30 {
			first, _ := want.FirstIndex()
			switch n := rng.IntN(8); {
			case n < 5 || first == 0:
				var logs []*raft.Log
				for range 1 + rng.IntN(20) {
					logs = append(logs, someLog(rng, next))
					next = next + 1
				}
				must(t, s.StoreLogs(logs))
				must(t, want.StoreLogs(logs))
			case n < 7:
				from := first
				to := first + rng.Uint64N(next-first)
				if n == 6 {
					from, to, next = to, next-1, to
				}
				must(t, s.DeleteRange(from, to))
				must(t, want.DeleteRange(from, to))
			default:
				term++
				must(t, s.SetUint64([]byte("term"), term))
			}
			wantSame(t, open(t, fs.PowerCut(rng.Uint64())), want, next, term)
		}
		must(t, s.DeleteRange(0, math.MaxUint64))
		wantSame(t, s, raft.NewInmemStore(), next, term)
	})
}

func wantSame(t *testing.T, s *Store, want *raft.InmemStore, next, term uint64) {
	ends := func(of raft.LogStore) [2]uint64 {
		first, err := of.FirstIndex()
		must(t, err)
		last, err := of.LastIndex()
		must(t, err)
		return [2]uint64{first, last}
	}
	if got, err := s.GetUint64([]byte("term")); ends(s) != ends(want) || got != term || err != nil {
		t.Fatalf("the log is %v, want %v; the term %d, %v, want %d", ends(s), ends(want), got, err, term)
	}
	for index := range next + 1 {
		var got, log raft.Log
		err := s.GetLog(index, &got)
		wantErr := want.GetLog(index, &log)
		if err != wantErr || !reflect.DeepEqual(got, log) { //nolint:errorlint // as raft does
			t.Fatalf("entry %d: %+v, %v", index, got, err)
		}
	}
	if value, err := s.Get([]byte("missing")); value != nil || err != nil {
		t.Fatalf("a missing key gives %q, %v", value, err)
	}
}

func FuzzParseEntry(f *testing.F) {
	f.Add(appendEntry(nil, someLog(seeds.New(1), 1)))
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, value []byte) {
		log, err := parseEntry(1, value)
		again, againErr := parseEntry(1, appendEntry(nil, &log))
		if err == nil && (againErr != nil || !reflect.DeepEqual(again, log)) {
			t.Errorf("%+v came back as %+v, %v", log, again, againErr)
		}
	})
}
