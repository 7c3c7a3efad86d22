package tests

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// followFeed returns the keys in the feed after a position, and the gaps among them.
func followFeed(t *testing.T, db *soch.DB, after uint64) (keys []string, gaps []*soch.GapError, last uint64, _ error) {
	for again := true; again; {
		again = false
		for commit, err := range db.Changes(t.Context(), after) {
			if gap, ok := errors.AsType[*soch.GapError](err); ok && gap.Resume > after {
				gaps = append(gaps, gap)
				after = gap.Resume
				again = true
				break
			}
			if err != nil {
				return keys, gaps, after, err
			}
			keys = append(keys, string(commit.Changes[0].Key))
			after = commit.Seq
		}
	}
	return keys, gaps, after, nil
}

func TestFeedAgreesWithTheStoreAcrossCrashes(t *testing.T) {
	for _, withFaults := range []bool{false, true} {
		t.Run(fmt.Sprint("faults=", withFaults), func(t *testing.T) {
			seeds.Run(t, quick(3, 10, 400), func(t *testing.T, rng *rand.Rand) { playFeed(t, rng, withFaults) })
		})
	}
}

func playFeed(t *testing.T, rng *rand.Rand, withFaults bool) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(1<<40))
	finish(t, db)
	var seen []string
	var position uint64
	var next int
	var missed bool
	take := func(db *soch.DB) error {
		keys, gaps, last, err := followFeed(t, db, position)
		seen = append(seen, keys...)
		position = last
		for _, gap := range gaps {
			failed := withFaults && strings.Contains(gap.Reason, "failed")
			missed = missed || failed
			if !failed && !strings.Contains(gap.Reason, "bulk load") {
				return gap
			}
		}
		return err
	}
	for round := range 6 {
		readers := &readerFS{FS: mem}
		reader, err := soch.Open(memDir, readOnly(tiny(readers)))
		check(t, err)
		var ops atomic.Int64
		var crashed atomic.Pointer[vfs.Mem]
		var mu sync.Mutex // held by the follower, so that it sees nothing after the crash
		crashAt := 1 + rng.Int64N(400)
		failAt := 1 + rng.Int64N(300)
		powerCut := rng.IntN(2) == 0
		seed := rng.Uint64()
		running := mem
		running.Intercept(func(op vfs.Op) error {
			onlyReads := op.Kind == vfs.OpOpen || op.Kind == vfs.OpRead || op.Kind == vfs.OpList || op.Kind == vfs.OpMap
			if onlyReads || readers.did(op) {
				return nil
			}
			switch n := ops.Add(1); {
			case n == crashAt:
				mu.Lock()
				defer mu.Unlock()
				if powerCut {
					crashed.Store(running.PowerCut(seed))
				} else {
					crashed.Store(running.Clone())
				}
			case n == failAt && withFaults:
				return syscall.EIO
			}
			return nil
		})
		followed := make(chan error)
		go func() {
			var err error
			for err == nil && crashed.Load() == nil {
				mu.Lock()
				if crashed.Load() == nil {
					err = take(reader)
				}
				mu.Unlock()
			}
			followed <- err
		}()
		o := tiny(running)
		o.MemtableSize = tinyMemtable << rng.IntN(3)
		db, err := soch.Open(memDir, o)
		for crashed.Load() == nil {
			if err != nil {
				db, err = soch.Open(memDir, o)
				continue
			}
			next++
			switch n := rng.IntN(200); {
			case n < 20:
				_ = db.Sync()
			case n < 21:
				_ = db.Flush()
			case n < 22:
				if loader, err := db.NewLoader(t.Context()); err == nil {
					_ = errors.Join(loader.Put([]byte("loaded"), nil), loader.Commit())
				}
			default:
				_ = db.Put(numbered(next), valueOf(next, 1500))
			}
		}
		followErr := <-followed
		if err == nil {
			_ = db.Close()
		}
		if err := errors.Join(followErr, reader.Close()); err != nil {
			t.Fatalf("round %d, beside the writer: %v", round, err)
		}
		mem = crashed.Load()
	}
	db = open(t, memDir, tiny(mem))
	check(t, take(db))
	all, err := contents(db)
	check(t, err)
	delete(all, "loaded")
	for _, key := range seen {
		if _, ok := all[key]; !ok {
			t.Fatalf("the feed gave %s, which the store does not have", key)
		}
	}
	if !missed && !slices.Equal(seen, slices.Sorted(maps.Keys(all))) {
		for _, key := range seen {
			delete(all, key)
		}
		t.Fatalf("the feed gave no gap, and left out %q", slices.Sorted(maps.Keys(all)))
	}
}
