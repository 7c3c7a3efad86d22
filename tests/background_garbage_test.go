package tests

import (
	"bytes"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// These tests check the edges of background work: garbage that is hard to see, and reads that nothing can relieve.
// They run on a fake clock.

// withStore runs f on an empty store, under a fake clock.
func withStore(t *testing.T, f func(t *testing.T, db *soch.DB)) {
	synctest.Test(t, func(t *testing.T) { f(t, open(t, memDir, &soch.Options{FS: vfs.NewMem()})) })
}

// heldSnapshot returns a snapshot that stays open until the test closes it or ends.
func heldSnapshot(t *testing.T, db *soch.DB) *soch.Snapshot {
	snap, err := db.Snapshot()
	check(t, err)
	t.Cleanup(func() { _ = snap.Close() }) // The test may have closed it.
	return snap
}

// wantSpaceBack wants an idle store to be within twice the size that a full compaction leaves.
func wantSpaceBack(t *testing.T, db *soch.DB) {
	t.Helper()
	size := func() int64 {
		settle()
		s := stats(t, db)
		return s.TableBytes + s.ValueFileBytes
	}
	idle := size()
	check(t, db.Compact(t.Context(), soch.Range{}))
	if compacted := size(); idle > 2*compacted {
		t.Errorf("the idle store keeps %d bytes, and a compaction leaves %d", idle, compacted)
	}
}

func TestLargeGarbageIsFreedOnceItsSnapshotCloses(t *testing.T) {
	for name, c := range map[string]struct{ values, size int }{
		"in a value file": {values: 1, size: 20 << 20},
		"in the table":    {values: 2000, size: 7 << 10},
	} {
		t.Run(name, func(t *testing.T) {
			withStore(t, func(t *testing.T, db *soch.DB) {
				key := func(i int) []byte { return append(numbered(i*10), 'x') }
				fill(t, db, 20000)
				for i := range c.values {
					check(t, db.Put(key(i), valueOf(i, c.size)))
				}
				settle()
				snap := heldSnapshot(t, db)
				for i := range c.values {
					check(t, db.Delete(key(i)))
				}
				settle()
				check(t, snap.Close())
				wantSpaceBack(t, db)
			})
		})
	}
}

func TestOldSnapshotsDoNotKeepWhatOnlyAClosedOneSaw(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		const keys = 20000
		for i := range 4 {
			check(t, db.Put([]byte("a"), valueOf(i, 10)))
			heldSnapshot(t, db)
		}
		fill(t, db, keys)
		snap := heldSnapshot(t, db)
		for i := range keys {
			check(t, db.Delete(numbered(i)))
		}
		settle()
		check(t, snap.Close())
		wantSpaceBack(t, db)
	})
}

func TestDeleteFreesALargeValueBeneathAnOperand(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		keyspace(t, db, "", &soch.KeyspaceOptions{Merge: soch.Append()})
		key := numbered(10000)
		fill(t, db, 20000)
		check(t, db.Put(key, valueOf(0, 20<<20)))
		settle()
		check(t, db.Merge(key, []byte("tail")))
		check(t, db.Compact(t.Context(), soch.Range{}))
		check(t, db.Delete(key))
		wantSpaceBack(t, db)
	})
}

func TestLargeValueIsFreedAfterManySmallDeletes(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		const keys = 100000
		fill(t, db, keys)
		check(t, db.Put([]byte("large"), valueOf(0, 40<<20)))
		settle()
		for i := range 4200 {
			check(t, db.Delete(numbered(i*23)))
		}
		check(t, db.Delete([]byte("large")))
		wantSpaceBack(t, db)
	})
}

func TestRangeDeleteFreesTheLargestOfManyValues(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		fill(t, db, 40000)
		for i := range 400 {
			check(t, db.Put(numbered(i*100), valueOf(i, largeValue)))
		}
		check(t, db.Put([]byte("large"), valueOf(0, 30<<20)))
		settle()
		check(t, db.DeleteRange(soch.Prefix([]byte("l"))))
		wantSpaceBack(t, db)
	})
}

func TestDeletesThatASnapshotOutlivesRewriteNothing(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		const values = 20
		fill(t, db, 20000)
		for i := range values {
			check(t, db.Put(numbered(i*1000), valueOf(i, 400<<10)))
		}
		settle()
		heldSnapshot(t, db)
		before := tableBytesWritten(t, db)
		for i := range values {
			check(t, db.Delete(numbered(i*1000)))
			time.Sleep(7500 * time.Millisecond)
		}
		if each := (tableBytesWritten(t, db) - before) / values; each > 14<<10 {
			t.Errorf("each delete wrote %d bytes of tables, and freed none", each)
		}
	})
}

// A snapshot that is older than a flushed range delete reads tables that have left the tree.
func TestExpiredKeysOfAPinnedSnapshotStartNoCompactions(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		const keys = 20000
		for i := range keys {
			check(t, db.PutTTL(numbered(i), nil, time.Minute))
		}
		snap := heldSnapshot(t, db)
		check(t, db.DeleteRange(soch.Range{}))
		fill(t, db, keys)
		check(t, db.Flush())
		time.Sleep(2 * time.Minute)
		before := tableBytesWritten(t, db)
		for range 400 {
			peek(t, snap)
		}
		written := tableBytesWritten(t, db) - before
		if size := stats(t, db).TableBytes; written > size {
			t.Errorf("400 reads rewrote %d bytes for %d of tables", written, size)
		}
	})
}

// What the snapshot steps over is live, so no flush or compaction can remove it.
func TestReadsOfAnOldSnapshotDoNotFlushATrickle(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		const puts = 20
		check(t, db.Put([]byte("last"), nil))
		snap := heldSnapshot(t, db)
		fill(t, db, 20000)
		settle()
		before := tableBytesWritten(t, db)
		for i := range puts {
			check(t, db.Put(append(numbered(i*487), 'x'), valueOf(i, 100)))
			for range 20 {
				peek(t, snap)
			}
			time.Sleep(7500 * time.Millisecond)
		}
		if written := tableBytesWritten(t, db) - before; written > 0 {
			t.Errorf("%d small puts wrote %d bytes of tables", puts, written)
		}
	})
}

// skippedBy returns how many entries read steps over, once earlier calls have had their chance to clear them.
func skippedBy(t *testing.T, db *soch.DB, read func()) int64 {
	for range 300 {
		read()
		synctest.Wait()
	}
	check(t, db.Compact(t.Context(), soch.Range{}))
	before := stats(t, db).SkippedEntries
	read()
	return stats(t, db).SkippedEntries - before
}

func TestCounterDoesNotSlowWithSnapshots(t *testing.T) {
	withStore(t, func(t *testing.T, db *soch.DB) {
		const snapshots = 2000
		keyspace(t, db, "", &soch.KeyspaceOptions{Merge: soch.Counter()})
		key := []byte("counter")
		for range snapshots {
			check(t, db.Merge(key, []byte("1")))
			heldSnapshot(t, db)
		}
		skipped := skippedBy(t, db, func() {
			_, err := db.Get(key)
			check(t, err)
		})
		if skipped > 100 {
			t.Errorf("a get merges %d operands beside %d snapshots", skipped, snapshots)
		}
	})
}

func TestScansJumpOverAnyNumberOfSeries(t *testing.T) {
	const messages = 40
	for _, queues := range []int{2000} {
		t.Run(fmt.Sprint(queues), func(t *testing.T) {
			withStore(t, func(t *testing.T, db *soch.DB) {
				for i := range queues * messages {
					check(t, db.Put(numbered(i), nil))
				}
				heldSnapshot(t, db)
				for i := range queues * messages {
					if i%messages != messages-1 {
						check(t, db.Delete(numbered(i)))
					}
				}
				skipped := skippedBy(t, db, func() {
					if key := peek(t, db); !bytes.Equal(key, numbered(messages-1)) {
						t.Fatalf("the head is %q", key)
					}
				})
				if skipped > 0 {
					t.Errorf("a peek steps over %d entries", skipped)
				}
			})
		})
	}
}
