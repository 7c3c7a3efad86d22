package tests

import (
	"bytes"
	"errors"
	"runtime"
	"testing"
	"testing/synctest"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// justKey returns the range of one key, which leaves a gap before that of the next.
func justKey(i int) soch.Range { return soch.Range{Start: numbered(i), End: append(numbered(i), 0)} }

func TestABatchOfRangeDeletesTakesMemoryInProportion(t *testing.T) {
	const n = 20000
	db := open(t, memDir, &soch.Options{FS: vfs.NewMem(), MemoryBudget: 16 << 20})
	b := db.NewBatch()
	for i := range n {
		check(t, b.DeleteRange(justKey(i*7919%n)))
	}
	size := uint64(b.Size())
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	check(t, errors.Join(b.Commit(), db.Flush()))
	runtime.ReadMemStats(&after)
	// Builds for the race detector have the memtable on the heap too.
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 8*size+16<<20 {
		t.Errorf("a batch of %d bytes allocated %d", size, allocated)
	}
}

func TestAQueueTrimmedByRangeDeletesDoesNotSlow(t *testing.T) {
	const n, backlog = 4000, 10
	for name, trim := range map[string]func(head int) soch.Range{
		"from the start":  func(i int) soch.Range { return soch.Range{End: numbered(i + 1)} },
		"adjacent ranges": func(i int) soch.Range { return soch.Range{Start: numbered(i), End: numbered(i + 1)} },
		"single keys":     justKey,
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
				fill(t, db, backlog)
				for head := range n {
					wantFirst(t, db, numbered(head))
					check(t, errors.Join(db.DeleteRange(trim(head)), db.Put(numbered(head+backlog), nil)))
					synctest.Wait()
				}
				if s := stats(t, db); s.SkippedEntries > 10*n || s.FlushedBytes > 0 {
					t.Errorf("%d entries skipped and %d bytes flushed", s.SkippedEntries, s.FlushedBytes)
				}
			})
		})
	}
}

func wantFirst(t *testing.T, db *soch.DB, want []byte) {
	t.Helper()
	it := db.NewIter(soch.Range{})
	if !it.First() || !bytes.Equal(it.Key(), want) {
		t.Fatalf("the first key is %q, want %q", it.Key(), want)
	}
	check(t, it.Close())
}

// Each of the deletes costs a scan one seek in the table, until they are flushed.
func TestScansHaveScatteredRangeDeletesFlushed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n = 3000
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		fill(t, db, n+1)
		check(t, db.Flush())
		for i := range n {
			check(t, db.DeleteRange(justKey(i)))
		}
		for peeks := 0; stats(t, db).Memtables > 0; peeks++ {
			if peeks == 1000 {
				t.Fatalf("the deletes are still in the memtable: %+v", stats(t, db))
			}
			wantFirst(t, db, numbered(n))
			synctest.Wait()
		}
	})
}

// The deletes are wide in the newer runs, and lie between two keys of the oldest.
func TestWideRangeDeletesDoNotShredASparseTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rounds, keys = 30, 300
		db := open(t, memDir, tiny(vfs.NewMem()))
		for round := range rounds {
			check(t, db.Put(append(numbered(round*keys), '+'), nil))
			check(t, db.Put(append(numbered(round*keys+keys-1), '+'), nil))
		}
		check(t, errors.Join(db.Put([]byte("a"), nil), db.Put([]byte("z"), nil), db.Flush()))
		for round := range rounds {
			first := round * keys
			for i := range keys {
				check(t, db.Put(numbered(first+i), valueOf(i, 100)))
			}
			check(t, db.Flush())
			check(t, db.DeleteRange(soch.Range{Start: numbered(first), End: justKey(first + keys - 1).End}))
			check(t, db.Flush())
			synctest.Wait()
			for _, level := range stats(t, db).Levels {
				if level.Tables > 4 {
					t.Fatalf("after %d deletes: %+v", round+1, stats(t, db).Levels)
				}
			}
			got := countKeys(t, db)
			want := 2 + 2*rounds - round - 1
			if got != want {
				t.Fatalf("after %d deletes there are %d keys, want %d", round+1, got, want)
			}
		}
	})
}
