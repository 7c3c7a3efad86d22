package tests

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/seeds"
	"github.com/soch/soch/vfs"
)

// openTx is a transaction, the key numbers that it has read, and whether one has been written since.
type openTx struct {
	tx    *soch.Tx
	saw   map[int]bool
	reads [][2]int
	stale bool
}

func TestConflictsFollowAModel(t *testing.T) {
	const keys = 3000
	seeds.Run(t, seeds.Scale(6, 60), func(t *testing.T, rng *rand.Rand) {
		db := open(t, memDir, tiny(vfs.NewMem()))
		fill(t, db, keys)
		live := map[int]bool{}
		for i := range keys {
			live[i] = true
		}
		var txs []*openTx
		wrote := func(from, to int, present bool) {
			for i := from; i < to; i++ {
				live[i] = present
			}
			for _, x := range txs {
				x.stale = x.stale || slices.ContainsFunc(x.reads, func(r [2]int) bool { return max(r[0], from) < min(r[1], to) })
			}
		}
		for step := range 1500 {
			at := rng.IntN(keys)
			end := at + []int{0, 1, 3, 30, 300}[rng.IntN(5)]
			span := soch.Range{Start: numbered(at), End: numbered(end)}
			switch n := rng.IntN(100); {
			case n < 30:
				check(t, db.Put(numbered(at), valueOf(step, []int{100, 100, largeValue}[rng.IntN(3)])))
				wrote(at, at+1, true)
			case n < 40:
				check(t, db.Delete(numbered(at)))
				wrote(at, at+1, false)
			case n < 50:
				check(t, db.DeleteRange(span))
				wrote(at, end, false)
			case n < 58:
				check(t, db.Flush())
			case n < 61:
				check(t, db.Compact(t.Context(), soch.Range{}))
			case n < 63:
				loader, err := db.NewLoader(t.Context())
				check(t, err)
				check(t, errors.Join(loader.Put(numbered(at), nil), loader.Put(numbered(at+700), nil), loader.Commit()))
				wrote(at, at+1, true)
				wrote(at+700, at+701, true)
			case n < 85 && len(txs) < 12:
				tx, err := db.Begin()
				check(t, err)
				x := &openTx{tx: tx, saw: maps.Clone(live), reads: [][2]int{{at, end}}}
				it := tx.NewIter(span)
				for move := []func() bool{it.Next, it.Prev}[rng.IntN(2)]; move(); {
					it.Value()
				}
				check(t, it.Close())
				txs = append(txs, x)
			case len(txs) > 0:
				i := rng.IntN(len(txs))
				x := txs[i]
				txs = slices.Delete(txs, i, i+1)
				for k := x.reads[0][0]; k < x.reads[0][1]; k++ {
					if _, err := x.tx.Get(numbered(k)); (err == nil) != x.saw[k] {
						t.Fatalf("step %d: key %d gives %v in the transaction", step, k, err)
					}
				}
				check(t, x.tx.Put([]byte("out"), nil))
				if err := x.tx.Commit(); errors.Is(err, soch.ErrConflict) != x.stale {
					t.Fatalf("step %d: a read of %v, which is stale: %v, commits with %v", step, x.reads, x.stale, err)
				}
			}
		}
		for _, x := range txs {
			check(t, x.tx.Rollback())
		}
	})
}

// followFeed returns the keys in the feed after a position, and the gaps among them.
func followFeed(t *testing.T, db *soch.DB, after uint64) (keys []string, gaps []*soch.GapError, last uint64, _ error) {
	for again := true; again; {
		again = false
		for commit, err := range db.Changes(t.Context(), after) {
			if gap, ok := errors.AsType[*soch.GapError](err); ok && gap.Resume > after {
				gaps, after, again = append(gaps, gap), gap.Resume, true
				break
			}
			if err != nil {
				return keys, gaps, after, err
			}
			keys, after = append(keys, string(commit.Changes[0].Key)), commit.Seq
		}
	}
	return keys, gaps, after, nil
}

func TestFeedAgreesWithTheStoreAcrossCrashes(t *testing.T) {
	for _, withFaults := range []bool{false, true} {
		t.Run(fmt.Sprint("faults=", withFaults), func(t *testing.T) {
			seeds.Run(t, seeds.Scale(40, 400), func(t *testing.T, rng *rand.Rand) { playFeed(t, rng, withFaults) })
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
		seen, position = append(seen, keys...), last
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
		reader, err := soch.Open(memDir, readOnly(tiny(mem)))
		check(t, err)
		var ops atomic.Int64
		var crashed atomic.Pointer[vfs.Mem]
		var mu sync.Mutex // held by the follower, so that it sees nothing after the crash
		crashAt, failAt, powerCut, seed := 1+rng.Int64N(400), 1+rng.Int64N(300), rng.IntN(2) == 0, rng.Uint64()
		running := mem
		running.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpOpen || op.Kind == vfs.OpRead || op.Kind == vfs.OpList || op.Kind == vfs.OpMap {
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

func TestUpgradeSurvivesAnyCutOrFault(t *testing.T) {
	old := fixtureInMemory(t, "v1/store")
	everything := func(mem *vfs.Mem, o *soch.Options) string {
		o.Clock = fixtureClock
		db, err := soch.Open(memDir, o)
		check(t, err)
		all, err := contents(db)
		check(t, err)
		keys, gaps, _, err := followFeed(t, db, 0)
		check(t, err)
		finish(t, db)
		return fmt.Sprint(all, keys, len(gaps))
	}
	want := everything(old, readOnly(tiny(old)))
	for n, struck := int64(1), true; struck; n++ {
		mem := old.Clone()
		var ops atomic.Int64
		var mu sync.Mutex
		var after []*vfs.Mem
		mem.Intercept(func(vfs.Op) error {
			if ops.Add(1) != n {
				return nil
			}
			mu.Lock()
			defer mu.Unlock()
			after = append(after, mem.Clone(), mem.PowerCut(uint64(n)))
			return syscall.EIO
		})
		o := tiny(mem)
		o.Clock = fixtureClock
		if db, err := soch.Open(memDir, o); err == nil {
			_ = db.Close()
		}
		struck = ops.Load() >= n
		mem.Intercept(nil)
		for _, mem := range append(after, mem.PowerCut(uint64(n))) {
			if everything(mem, tiny(mem)) != want {
				t.Fatalf("after a fault or cut at operation %d the store differs", n)
			}
		}
	}
}

func TestKeptEntriesHoldWhateverTheirSource(t *testing.T) {
	for codecName, codec := range codecs {
		for mappingName, mapping := range mappings {
			db := open(t, t.TempDir(), &soch.Options{Compression: codec, Mapping: mapping})
			const n = 600
			fill(t, db, n)
			check(t, db.Compact(t.Context(), soch.Range{}))
			tx, err := db.Begin()
			check(t, err)
			for i := 0; i < n; i += 7 {
				check(t, errors.Join(tx.Put(numbered(i), valueOf(i, 100)), db.Put(numbered(i+1), valueOf(i+1, 100))))
			}
			var all [][3][]byte
			for i := range 4 * n {
				it := []reader{db, tx}[i%2].NewIter(soch.Range{})
				it.Seek(numbered(i * 37 % n))
				for _, move := range [][]func() bool{nil, {it.Next}, {it.Prev}, {it.Prev, it.Next}, {it.Next, it.Prev}}[i%5] {
					move()
				}
				all = append(all, [3][]byte{it.Key(), it.Value(), slices.Concat(it.Key(), it.Value())})
				check(t, it.Close())
			}
			check(t, tx.Rollback())
			finish(t, db)
			for _, kept := range all {
				if !bytes.Equal(slices.Concat(kept[0], kept[1]), kept[2]) {
					t.Fatalf("%s, %s: %.11q has changed", codecName, mappingName, kept[2])
				}
			}
		}
	}
}

func TestTransactionsBesideRangeDeletesAreSerial(t *testing.T) {
	const keys, workers, commits = 400, 3, 1500
	seeds.Run(t, seeds.Scale(2, 20), func(t *testing.T, rng *rand.Rand) {
		db := open(t, memDir, tiny(vfs.NewMem()))
		check(t, db.SetRetention(1<<40))
		// Each transaction writes what it has read, for the replay of the feed to check.
		note := func(from int, read func(key []byte) []byte) string {
			var seen []byte
			for i := from; i < from+5; i++ {
				seen = fmt.Appendf(seen, "%.8x,", read(numbered(i)))
			}
			return fmt.Sprintf("%04d%s", from, seen)
		}
		var wg sync.WaitGroup
		for range workers {
			rng := seeds.New(rng.Uint64())
			wg.Go(func() {
				for range commits {
					at := rng.IntN(keys)
					var err error
					if rng.IntN(8) == 0 {
						err = db.DeleteRange(soch.Range{Start: numbered(at), End: numbered(at + rng.IntN(40))})
					} else {
						err = db.Update(func(tx *soch.Tx) error {
							seen := note(at, func(key []byte) []byte {
								value, _ := tx.Get(key)
								return value
							})
							var err error
							if rng.IntN(30) == 0 {
								err = db.Flush()
							}
							return errors.Join(err, tx.Put([]byte("seen"), []byte(seen)), tx.Put(numbered(rng.IntN(keys)), seeds.Bytes(rng, 300)))
						})
					}
					if err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
		model := map[string][]byte{}
		for commit, err := range db.Changes(t.Context(), 0) {
			check(t, err)
			for _, c := range commit.Changes {
				switch {
				case c.Op == soch.OpDeleteRange:
					maps.DeleteFunc(model, func(key string, _ []byte) bool { return key >= string(c.Key) && key < string(c.End) })
				case string(c.Key) == "seen":
					from, err := strconv.Atoi(string(c.Value[:4]))
					check(t, err)
					if want := note(from, func(key []byte) []byte { return model[string(key)] }); want != string(c.Value) {
						t.Fatalf("commit %d read %s, where the store had %s", commit.Seq, c.Value, want)
					}
				default:
					model[string(c.Key)] = slices.Clone(c.Value)
				}
			}
		}
	})
}
