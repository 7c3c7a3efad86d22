package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func numberedRange(from, to int) soch.Range {
	return soch.Range{Start: numbered(from), End: numbered(to)}
}

func takeSnapshot(t testing.TB, db *soch.DB) *soch.Snapshot {
	t.Helper()
	snap, err := db.Snapshot()
	check(t, err)
	return snap
}

// strayFiles returns how many tables and value files in the directory are not the store's.
func strayFiles(t testing.TB, fs vfs.FS, db *soch.DB) int {
	t.Helper()
	names, err := fs.List(memDir)
	check(t, err)
	names = slices.DeleteFunc(names, func(name string) bool {
		return !strings.HasSuffix(name, ".sst") && !strings.HasSuffix(name, ".val")
	})
	s := stats(t, db)
	return len(names) - s.Tables - s.ValueFiles
}

func TestSnapshotsBetweenRangeDeletesHoldNoMemtables(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rounds, keys = 40, 500
		mem := vfs.NewMem()
		o := &soch.Options{FS: mem, MemoryBudget: 4 << 20}
		db := open(t, memDir, o)
		var snaps []*soch.Snapshot
		for round := range rounds {
			for i := range keys {
				check(t, db.Put(numbered(i), valueOf(round*keys+i, 500)))
			}
			snaps = append(snaps, takeSnapshot(t, db))
			check(t, errors.Join(db.DeleteRange(soch.Range{}), db.Flush()))
		}
		time.Sleep(time.Minute)
		s := stats(t, db)
		if s.PinnedMemtableBytes != 0 || s.PinnedFileBytes == 0 || s.OldestSnapshotAge < time.Minute {
			t.Fatalf("%+v", s)
		}
		for round, snap := range snaps {
			wantValue(t, snap, numbered(7), valueOf(round*keys+7, 500))
		}

		// Neither a copy nor a crash brings back what only the snapshots see.
		check(t, db.Checkpoint(memDir+"-copy"))
		crashed := mem.PowerCut(1)
		recovered := open(t, memDir, &soch.Options{FS: crashed})
		wantAbsent(t, recovered, numbered(7))
		wantAbsent(t, open(t, memDir+"-copy", o), numbered(7))
		if n := strayFiles(t, crashed, recovered); n != 0 {
			t.Errorf("Open left %d files", n)
		}

		for _, snap := range snaps {
			check(t, snap.Close())
		}
		time.Sleep(time.Minute)
		s = stats(t, db)
		if n := strayFiles(t, mem, db); n != 0 || s.PinnedFileBytes != 0 || s.OldestSnapshotAge != 0 {
			t.Errorf("%d files are left; %+v", n, s)
		}
	})
}

// expectedSnapshot is a snapshot and what it must read.
type expectedSnapshot struct {
	*soch.Snapshot
	want map[string]string
}

const snapshotModelKeys = 24

func (s expectedSnapshot) verify(t *testing.T) {
	t.Helper()
	for i := range snapshotModelKeys {
		if value, ok := s.want[string(numbered(i))]; ok {
			wantValue(t, s, numbered(i), []byte(value))
		} else {
			wantAbsent(t, s, numbered(i))
		}
	}
	forward, err := contents(s)
	backward := map[string]string{}
	it := s.NewIter(soch.Range{})
	for key, value := range it.Backward() {
		backward[string(key)] = string(value)
	}
	check(t, errors.Join(err, it.Close()))
	if !maps.Equal(forward, s.want) || !maps.Equal(backward, s.want) {
		t.Fatalf("the scans are wrong; they have %d and %d of %d keys", len(forward), len(backward), len(s.want))
	}
}

// writeAtRandom makes one write to ks and to its model.
func writeAtRandom(t *testing.T, rng *rand.Rand, ks *soch.Keyspace, model map[string]string) {
	t.Helper()
	i := rng.IntN(snapshotModelKeys)
	key := numbered(i)
	value := halfRandom(rng, 6)
	switch choice := rng.IntN(20); {
	case choice < 8:
		if choice == 0 {
			value = halfRandom(rng, 9<<10)
		}
		check(t, ks.Put(key, value))
		model[string(key)] = string(value)
	case choice < 15:
		check(t, ks.Merge(key, value))
		model[string(key)] += string(value)
	case choice < 17:
		check(t, ks.Delete(key))
		delete(model, string(key))
	default:
		end := i + 1 + rng.IntN(8)
		check(t, ks.DeleteRange(numberedRange(i, end)))
		for ; i < end; i++ {
			delete(model, string(numbered(i)))
		}
	}
}

func TestSnapshotsAmongRangeDeletesAgreeWithAModel(t *testing.T) {
	for seed := range uint64(quick(3, 6, 400)) {
		synctest.Test(t, func(t *testing.T) {
			t.Logf("seed %d", seed)
			rng := seeds.New(seed)
			mem := vfs.NewMem()
			var broken atomic.Bool
			failing(mem, &broken, []vfs.OpKind{vfs.OpRename, vfs.OpSyncDir, vfs.OpMap}[seed%3], "")
			db := open(t, memDir, &soch.Options{FS: mem, BlockSize: 128})
			ks := keyspace(t, db, "model", &soch.KeyspaceOptions{Merge: soch.Append()})
			model := map[string]string{}
			var snaps []expectedSnapshot
			verify := func() {
				for _, snap := range snaps {
					snap.verify(t)
				}
			}
			for range 20 {
				for range rng.IntN(80) {
					writeAtRandom(t, rng, ks, model)
					if rng.IntN(8) == 0 {
						snaps = append(snaps, expectedSnapshot{takeSnapshot(t, db).In(ks), maps.Clone(model)})
					}
				}
				if rng.IntN(3) == 0 {
					broken.Store(true)
					_ = db.Flush() // It fails, unless it has nothing to write.
					verify()
					broken.Store(false)
				}
				check(t, db.Flush())
				if rng.IntN(3) == 0 {
					check(t, db.Compact(t.Context(), soch.Range{}))
				}
				verify()
				for len(snaps) > rng.IntN(12) {
					i := rng.IntN(len(snaps))
					check(t, snaps[i].Close())
					snaps = slices.Delete(snaps, i, i+1)
				}
			}
			for _, snap := range snaps {
				check(t, snap.Close())
			}
			time.Sleep(time.Minute)
			if n := strayFiles(t, mem, db); n != 0 {
				t.Errorf("%d files are left", n)
			}
		})
	}
}

func TestAFailedFlushLeavesNoTablesWithASnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem})
		fill(t, db, 2000)
		snap := takeSnapshot(t, db)
		check(t, db.DeleteRange(numberedRange(0, 1000)))
		var broken atomic.Bool
		broken.Store(true)
		failing(mem, &broken, vfs.OpRename, "")
		if db.Flush() == nil {
			t.Fatal("the flush worked")
		}
		synctest.Wait()
		wantValue(t, snap, numbered(7), valueOf(7, 100))
		if s := stats(t, db); s.PinnedFileBytes != 0 {
			t.Errorf("%+v", s)
		}
		broken.Store(false)
		check(t, db.Flush())
		wantValue(t, snap, numbered(7), valueOf(7, 100))
		check(t, snap.Close())
	})
}

func TestAFlushWritesEachVersionOnceAndOnlyIfItIsSeen(t *testing.T) {
	flushed := func(then func(db *soch.DB)) int64 {
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		fill(t, db, 2000)
		then(db)
		check(t, db.Flush())
		return stats(t, db).FlushedBytes
	}
	snapshotThenDelete := func(db *soch.DB) {
		snap := takeSnapshot(t, db)
		t.Cleanup(func() { _ = snap.Close() })
		check(t, db.DeleteRange(numberedRange(0, 1000)))
	}
	plain := flushed(func(*soch.DB) {})
	seen := flushed(snapshotThenDelete)
	unseen := flushed(func(db *soch.DB) {
		check(t, db.DeleteRange(soch.Range{}))
		snapshotThenDelete(db)
	})
	if seen > plain+plain/8 || unseen != 0 {
		t.Errorf("%d bytes without a snapshot, %d with one that sees all, and %d with one that sees nothing",
			plain, seen, unseen)
	}
}

func TestATransactionKeepsEachDeletedSpanOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		begin := func(read int) *soch.Tx {
			tx, err := db.Begin()
			check(t, err)
			wantAbsent(t, tx, numbered(read))
			check(t, tx.Put([]byte("out"), nil))
			return tx
		}
		inFirst := begin(1000)
		inGap := begin(1001)
		check(t, db.DeleteRange(numberedRange(1000, 1001)))
		afterFirst := begin(1000)
		kept := func(flushes int) int64 {
			for range flushes {
				for i := range 50 {
					check(t, db.DeleteRange(numberedRange(2*i, 2*i+1)))
				}
				check(t, db.Flush())
			}
			time.Sleep(time.Minute)
			s := stats(t, db)
			return s.MemoryBytes - s.MemtableBytes - s.CacheBytes
		}
		few := kept(5)
		many := kept(50)
		if few == 0 || many > 2*few {
			t.Errorf("%d bytes are kept after 5 flushes, and %d after 50 more", few, many)
		}
		wantErr(t, "a read of a deleted key", inFirst.Commit(), soch.ErrConflict)
		check(t, errors.Join(inGap.Commit(), afterFirst.Commit()))
		left := kept(0)
		if left != 0 {
			t.Errorf("%d bytes are kept for no transaction", left)
		}
	})
}

func TestStatsShowWhatIteratorsPin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rounds = 5
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		var iters []*soch.Iter
		var memtables, tables int64
		for range rounds {
			fill(t, db, 1000)
			s := stats(t, db)
			memtables += s.MemtableBytes
			tables += s.TableBytes
			iters = append(iters, db.NewIter(soch.Range{}), db.NewIter(soch.Range{}))
			check(t, db.Compact(t.Context(), soch.Range{}))
			time.Sleep(time.Minute)
		}
		s := stats(t, db)
		if s.Iterators != 2*rounds || s.OldestIteratorAge != rounds*time.Minute ||
			s.PinnedMemtableBytes != memtables || s.MemoryBytes < memtables || s.PinnedFileBytes != tables {
			t.Errorf("%d bytes of memtables and %d of tables are pinned; %+v", memtables, tables, s)
		}
		for _, it := range iters {
			check(t, it.Close())
		}
		s = stats(t, db)
		if s.Iterators != 0 || s.OldestIteratorAge != 0 || s.PinnedMemtableBytes != 0 || s.PinnedFileBytes != 0 {
			t.Errorf("%+v", s)
		}
	})
}

func TestStatsShowWhatAReadOnlySnapshotPins(t *testing.T) {
	o := &soch.Options{FS: vfs.NewMem()}
	db := open(t, memDir, o)
	fill(t, db, 1000)
	reader := open(t, memDir, readOnly(o))
	snap := takeSnapshot(t, reader)
	size := stats(t, reader).MemtableBytes
	check(t, errors.Join(db.DeleteRange(soch.Range{}), db.Flush(), reader.Refresh()))
	wantValue(t, snap, numbered(7), valueOf(7, 100))
	held := stats(t, reader).PinnedMemtableBytes
	check(t, snap.Close())
	if left := stats(t, reader).PinnedMemtableBytes; held != size || left != 0 {
		t.Errorf("of %d bytes, %d were pinned, and %d still are", size, held, left)
	}
}

// warningLog is a log handler that keeps the warnings.
type warningLog struct {
	slog.Handler
	mu       sync.Mutex
	messages []string
}

func (*warningLog) Enabled(_ context.Context, level slog.Level) bool { return level == slog.LevelWarn }

func (l *warningLog) Handle(_ context.Context, r slog.Record) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.messages = append(l.messages, r.Message)
	return nil
}

// await collects garbage until there are n warnings about what.
func (l *warningLog) await(t *testing.T, what string, n int) {
	t.Helper()
	eventually(t, fmt.Sprintf("%d of %q are logged", n, what), func() bool {
		runtime.GC()
		l.mu.Lock()
		defer l.mu.Unlock()
		return strings.Count(strings.Join(l.messages, "\n"), what) == n
	})
}

func TestDroppedIteratorsAreReleasedAndLogged(t *testing.T) {
	log := &warningLog{Handler: slog.DiscardHandler}
	db := open(t, memDir, &soch.Options{FS: vfs.NewMem(), Logger: slog.New(log), Compression: soch.NoCompression})
	const dropped = 10
	large := valueOf(1, 2000)
	var lent [][]byte
	for range dropped {
		check(t, db.Put(numbered(1), large))
		if len(lent)%2 == 0 {
			check(t, db.Flush())
		}
		check(t, db.NewIter(soch.Range{}).Close())
		it := db.NewIter(soch.Range{})
		it.First()
		lent = append(lent, it.Value())
		check(t, db.Flush())
	}
	kept := db.NewIter(soch.Range{})
	log.await(t, "an iterator", dropped)
	if s := stats(t, db); s.Iterators != 1 || s.PinnedMemtableBytes != 0 || !kept.First() {
		t.Errorf("%+v", s)
	}
	check(t, kept.Close())
	check(t, errors.Join(db.Put(numbered(1), valueOf(2, 2000)), db.Compact(t.Context(), soch.Range{})))
	for _, value := range lent {
		if !bytes.Equal(value, large) {
			t.Fatal("a value changed when its iterator was released")
		}
	}
}

func TestDroppedSnapshotsAndTransactionsAreReleasedAndLogged(t *testing.T) {
	log := &warningLog{Handler: slog.DiscardHandler}
	db := open(t, memDir, &soch.Options{FS: vfs.NewMem(), Logger: slog.New(log)})
	ks := keyspace(t, db, "other", nil)
	check(t, ks.Put(numbered(1), []byte("old")))
	begin := func() *soch.Tx {
		tx, err := db.Begin()
		check(t, err)
		return tx
	}
	check(t, errors.Join(takeSnapshot(t, db).Close(), begin().Rollback()))
	copyOfSnapshot := takeSnapshot(t, db).In(ks)
	copyOfTx := begin().In(ks).Frozen()
	outliving := takeSnapshot(t, db).In(ks).NewIter(soch.Range{})
	check(t, begin().Put(numbered(2), nil))
	log.await(t, "a snapshot", 1)
	log.await(t, "a transaction", 1)

	check(t, errors.Join(ks.Put(numbered(1), []byte("new")), db.Compact(t.Context(), soch.Range{})))
	if s := stats(t, db); s.Snapshots != 2 || !outliving.First() || string(outliving.Value()) != "old" {
		t.Errorf("%+v", s)
	}
	wantAbsent(t, db, numbered(2))
	wantValue(t, copyOfSnapshot, numbered(1), []byte("old"))
	wantValue(t, copyOfTx, numbered(1), []byte("old"))
	check(t, errors.Join(copyOfSnapshot.Close(), copyOfTx.Commit(), outliving.Close()))
}
