package tests

import (
	"bytes"
	"errors"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// These tests run on a fake clock, and count entries, files and bytes.

func TestQueueDoesNotSlowWithAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		fill(t, db, 20000) // other data, which must not be rewritten along with it
		queue := keyspace(t, db, "queue", nil)
		const backlog = 50
		era := quick(2000, 10000, 40000)
		var skipped []int64
		for i := range backlog + 3*era {
			check(t, queue.Put(numbered(i), valueOf(i, 50)))
			if i < backlog {
				continue
			}
			it := queue.NewIter(soch.Range{})
			if !it.First() || !bytes.Equal(it.Key(), numbered(i-backlog)) {
				t.Fatalf("the head is %q at step %d", it.Key(), i)
			}
			check(t, errors.Join(queue.Delete(it.Key()), it.Close()))
			synctest.Wait()
			if (i-backlog+1)%era == 0 {
				skipped = append(skipped, stats(t, db).SkippedEntries)
			}
		}
		s := stats(t, db)
		perStep := (skipped[2] - skipped[1]) / int64(era)
		t.Logf("%d entries skipped a step; %+v", perStep, s)
		if perStep > 600 || s.CompactedBytes > 4*s.FlushedBytes {
			t.Error("the queue costs too much")
		}
	})
}

func TestSpaceReturnsWhileIdle(t *testing.T) {
	const n = 30000
	for name, c := range map[string]struct {
		deleted func(i int) bool
		value   []byte // written in place of a delete
	}{
		"scattered deletes":  {deleted: func(i int) bool { return i%10 != 0 }},
		"a range of deletes": {deleted: func(i int) bool { return i >= n/10 }},
		"short overwrites":   {deleted: func(i int) bool { return i%10 != 0 }, value: []byte{}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				mem := vfs.NewMem()
				db := open(t, memDir, &soch.Options{FS: mem, MemtableSize: 4 << 20})
				for _, i := range seeds.New(1).Perm(n) {
					check(t, db.Put(numbered(i), valueOf(i, 400)))
				}
				time.Sleep(30 * time.Second)
				_, before := usage(t, mem, memDir)
				snap, err := db.Snapshot()
				check(t, err)
				for i := range n {
					if c.deleted(i) && c.value == nil {
						check(t, db.Delete(numbered(i)))
					} else if c.deleted(i) {
						check(t, db.Put(numbered(i), c.value))
					}
				}
				time.Sleep(30 * time.Second)
				wantValue(t, snap, numbered(n-1), valueOf(n-1, 400))
				check(t, snap.Close())
				time.Sleep(30 * time.Second)
				if _, after := usage(t, mem, memDir); after > before/5 {
					t.Errorf("%d bytes before and %d after", before, after)
				}
				rested := stats(t, db)
				time.Sleep(time.Minute)
				if !reflect.DeepEqual(stats(t, db), rested) {
					t.Errorf("an idle store goes on working: %+v, then %+v", rested, stats(t, db))
				}
			})
		})
	}
}

func TestSizeFollowsLiveDataNotHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 4000
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		fill(t, db, keys)
		check(t, db.Compact(t.Context(), soch.Range{}))
		live := stats(t, db).TableBytes
		rng := seeds.New(1)
		for i := range keys * quick(5, 30, 100) {
			check(t, db.Put(numbered(rng.IntN(keys)), valueOf(i, 100)))
			if i%300 != 0 {
				continue
			}
			synctest.Wait()
			files, size := usage(t, mem, memDir)
			manifest, err := readFile(mem, memDir+"/MANIFEST")
			check(t, err)
			if files > 80 || mem.Handles() > files+4 || size > 3*live+3*tinyMemtable || len(manifest) > 6000 {
				t.Fatalf("after %d writes: %d files of %d bytes for %d live, %d handles, a manifest of %d",
					i, files, size, live, mem.Handles(), len(manifest))
			}
		}
	})
}

func TestUnsyncedWritesReachTheDiskByThemselves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		check(t, db.Put([]byte("key"), []byte("value")))
		time.Sleep(1100 * time.Millisecond)
		for seed := range uint64(20) {
			wantValue(t, open(t, memDir, tiny(mem.PowerCut(seed))), []byte("key"), []byte("value"))
		}
	})
}
