package tests

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

// enoughToShed is more keyspaces than a store keeps the records of once they are dropped.
const enoughToShed = 1200

func tenant(i int) string { return fmt.Sprint("tenant-", i) }

func churnOptions(fs vfs.FS) *soch.Options {
	return &soch.Options{FS: fs, MemtableSize: 1 << 20, MemoryBudget: 8 << 20}
}

// churnTenants makes each of some keyspaces, puts its own name in it as a key, and drops it.
func churnTenants(t *testing.T, db *soch.DB, from, to int) {
	t.Helper()
	for i := from; i < to; i++ {
		check(t, keyspace(t, db, tenant(i), nil).Put([]byte(tenant(i)), nil))
		check(t, db.DropKeyspace(tenant(i)))
	}
}

// idleAWhile lets a store in a bubble do all its background work.
func idleAWhile() { time.Sleep(time.Minute) }

func mallocsOf(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.Mallocs - before.Mallocs
}

func bytesOf(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// tenantsInFeed checks that each put after a position is in the keyspace that its key names, and counts them.
func tenantsInFeed(t *testing.T, db *soch.DB, after uint64) (puts int) {
	t.Helper()
	for commit, err := range db.Changes(t.Context(), after) {
		check(t, err)
		change := commit.Changes[0]
		if change.Op == soch.OpPut && strings.HasPrefix(string(change.Key), "tenant-") {
			puts++
			if change.Keyspace != string(change.Key) {
				t.Fatalf("%s is in the keyspace %q", change.Key, change.Keyspace)
			}
		}
	}
	return puts
}

func TestDroppedKeyspacesCostNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := churnOptions(vfs.NewMem())
		costs := func(from, to int) map[string]int64 {
			db := open(t, memDir, o)
			churnTenants(t, db, from, to)
			idleAWhile()
			finish(t, db)
			_, disk := usage(t, o.FS, memDir)
			opening := mallocsOf(func() { db = open(t, memDir, readOnly(o)) })
			refreshing := mallocsOf(func() { check(t, db.Refresh()) })
			finish(t, db)
			return map[string]int64{"disk": disk, "Open": int64(opening), "Refresh": int64(refreshing)}
		}
		young := costs(0, 1000)
		old := costs(1000, 10000)
		for name := range young {
			if old[name] > 2*young[name] {
				t.Errorf("%s costs %d after 1,000 drops and %d after 10,000", name, young[name], old[name])
			}
		}
	})
}

func TestCostsDoNotFollowTheKeyspacesThatExist(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := churnOptions(vfs.NewMem())
		db := open(t, memDir, o)
		check(t, db.SetRetention(1))
		reader := open(t, memDir, readOnly(o))
		edges, err := graph.Open(reader)
		check(t, err)
		costs := func(from, to int) map[string]uint64 {
			for i := from; i < to; i++ {
				keyspace(t, db, tenant(i), nil)
			}
			idleAWhile()
			check(t, reader.Refresh())
			costs := map[string]uint64{}
			keyspace(t, db, tenant(-to), nil)
			position := db.Seq()
			costs["a drop"] = mallocsOf(func() { churnTenants(t, db, -to, -to+1) })
			check(t, db.Sync())
			costs["the feed"] = mallocsOf(func() { tenantsInFeed(t, reader, position) })
			costs["Refresh"] = mallocsOf(func() { check(t, reader.Refresh()) })
			costs["bytes of a query"] = bytesOf(func() {
				_, err := edges.Get(graph.ID{})
				wantErr(t, "Get", err, soch.ErrNotFound)
			})
			return costs
		}
		few := costs(0, 500)
		many := costs(500, 5000)
		for name := range few {
			if many[name] > 2*few[name] {
				t.Errorf("%s: %d with 500 keyspaces and %d with 5,000", name, few[name], many[name])
			}
		}
	})
}

func TestHandleOutlivesTheRecordOfItsKeyspace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := churnOptions(vfs.NewMem())
		db := open(t, memDir, o)
		join := func(_, value, operand []byte) ([]byte, error) { return append(value, operand...), nil }
		options := &soch.KeyspaceOptions{Merge: &soch.MergeOperator{Name: "join", Merge: join}}
		key := []byte("key")
		lists := keyspace(t, db, "lists", options)
		check(t, errors.Join(lists.Merge(key, []byte("a")), lists.Merge(key, []byte("b"))))
		reader := open(t, memDir, readOnly(o))
		handles := map[*soch.DB]*soch.Keyspace{db: lists, reader: keyspace(t, reader, "lists", options)}
		snapshots := map[*soch.DB]*soch.Snapshot{}
		for store := range handles {
			var err error
			snapshots[store], err = store.Snapshot()
			check(t, err)
		}
		check(t, db.DropKeyspace("lists"))
		churnTenants(t, db, 0, enoughToShed)
		idleAWhile()
		check(t, keyspace(t, db, "lists", nil).Put(key, []byte("second life")))
		check(t, reader.Refresh())

		for store, handle := range handles {
			wantAbsent(t, handle, key)
			wantValue(t, keyspace(t, store, "lists", nil), key, []byte("second life"))
			wantValue(t, snapshots[store].In(handle), key, []byte("ab"))
			it := snapshots[store].In(handle).NewIter(soch.Range{})
			it.First()
			if writes := it.Writes(); len(writes) != 1 || writes[0].Keyspace != "lists" {
				t.Errorf("the key is copied by %+v", writes)
			}
			check(t, errors.Join(it.Close(), snapshots[store].Close()))
		}
	})
}

func TestIDsAreNotUsedAgainOnceRecordsAreShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := churnOptions(vfs.NewMem())
		db := open(t, memDir, o)
		keyspace(t, db, "users", nil)
		reader := open(t, memDir, readOnly(o))
		users := keyspace(t, reader, "users", nil)
		check(t, db.DropKeyspace("users"))
		churnTenants(t, db, 0, enoughToShed)
		idleAWhile()
		finish(t, db)

		db = open(t, memDir, o)
		check(t, keyspace(t, db, "orders", nil).Put([]byte("key"), nil))
		check(t, reader.Refresh())
		wantAbsent(t, users, []byte("key"))
		if names, err := reader.Keyspaces(); err != nil || !slices.Equal(names, []string{"", "orders"}) {
			t.Errorf("the reader has %q, %v", names, err)
		}
	})
}

func TestFeedNamesDroppedKeyspacesWhileItsLogsAreKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := churnOptions(vfs.NewMem())
		db := open(t, memDir, o)
		check(t, db.SetRetention(64<<20))
		early := open(t, memDir, readOnly(o))
		keyspace(t, db, tenant(0), nil)
		start := db.Seq()
		churnTenants(t, db, 0, 3*enoughToShed)
		idleAWhile()
		finish(t, db)
		db = open(t, memDir, o)
		idleAWhile()
		late := open(t, memDir, readOnly(o))
		for name, store := range map[string]*soch.DB{"writer": db, "early": early, "late": late} {
			if puts := tenantsInFeed(t, store, start); puts != 3*enoughToShed {
				t.Errorf("%s: the feed has %d puts", name, puts)
			}
		}

		// No change to the catalog is needed for the records to follow their logs.
		kept := stats(t, db).TableBytes
		check(t, db.SetRetention(0))
		idleAWhile()
		if left := stats(t, db).TableBytes; left > kept/3 {
			t.Errorf("the tables had %d bytes with the logs, and have %d without", kept, left)
		}
	})
}

func TestFeedThatIsOvertakenBySheddingReportsAGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		check(t, db.SetRetention(64<<20))
		churnTenants(t, db, 0, enoughToShed)
		overtake := sync.OnceFunc(func() {
			tooLargeToJoin := make([]byte, 2<<20)
			check(t, errors.Join(db.Flush(), db.Put(nil, tooLargeToJoin), db.Flush(), db.SetRetention(1)))
			idleAWhile()
		})
		var last error
		for _, last = range db.Changes(t.Context(), 0) {
			overtake()
		}
		wantErr(t, "Changes", last, soch.ErrGap)
	})
}

// Files that another tool has put back have the ids of their original, so only the keyspaces tell.
func TestReaderRefusesAnotherHistoryOfKeyspaces(t *testing.T) {
	for name, other := range map[string]func(*soch.DB){
		"as long": func(db *soch.DB) { keyspace(t, db, "orders", nil) },
		"longer":  func(db *soch.DB) { churnTenants(t, db, 0, 3) },
		"shorter": func(db *soch.DB) { putKeys(t, db, "key") },
	} {
		for _, dropped := range []bool{false, true} {
			if dropped && name == "longer" {
				continue // No handle could read another's keys.
			}
			mem := vfs.NewMem()
			o := tiny(mem)
			db := open(t, memDir, o)
			keyspace(t, db, "first", nil)
			finish(t, db)
			saved := storeFiles(t, mem)
			db = open(t, memDir, o)
			keyspace(t, db, "users", nil)
			if dropped {
				check(t, db.DropKeyspace("users"))
			}
			reader := open(t, memDir, readOnly(o))
			finish(t, db)

			for file := range storeFiles(t, mem) {
				check(t, mem.Remove(memDir+separator+file))
			}
			for file, content := range saved {
				check(t, writeFile(mem, memDir+separator+file, content))
			}
			other(open(t, memDir, o))
			wantErr(t, fmt.Sprint(name, ", dropped: ", dropped), reader.Refresh(), soch.ErrReplaced)
			check(t, reader.Close())
		}
	}
}

func TestRepairKeepsAKeyspaceDroppedWhoseRecordIsShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPatient(t)
		// A drop from the middle of a table leaves the keys there, under tombstones.
		p.put(p.plain("before"), "value", "a")
		p.put(p.plain("users"), "value", "bared")
		p.put(p.plain("after"), "value", "a")
		p.flush()
		check(t, p.DropKeyspace("users"))
		churnTenants(t, p.DB, 0, enoughToShed)
		synctest.Wait()
		p.kill()
		p.flip(".sst", "bared")
		report, repaired := p.repair()
		if !slices.Equal(report.Keyspaces, []string{"", "after", "before"}) {
			t.Error(describeReport(report))
		}
		wantAbsent(t, keyspace(t, repaired, "new", nil), []byte("bared"))
	})
}

// The release wrote testdata/v1-dropped. It put a key in the keyspace "kept", and then made, wrote to and dropped
// tenant-0 to tenant-1999. The change feed has the last ten.
func TestStoreOfFormat1ShedsItsDroppedKeyspaces(t *testing.T) {
	old := fixtureInMemory(t, "v1-dropped")
	synctest.Test(t, func(t *testing.T) {
		o := churnOptions(old.Clone())
		reader := open(t, memDir, readOnly(o))
		before := stats(t, reader).TableBytes
		db := open(t, memDir, o)
		idleAWhile()
		for _, store := range []*soch.DB{reader, db} {
			var names []string
			_, gaps, _, err := followFeed(t, store, 0)
			check(t, err)
			for commit, err := range store.Changes(t.Context(), gaps[0].Resume) {
				check(t, err)
				names = append(names, commit.Changes[0].Keyspace)
			}
			if len(names) != 20 || names[0] != tenant(1990) || names[19] != tenant(1999) {
				t.Errorf("the feed has %q", names)
			}
		}
		check(t, db.SetRetention(0))
		idleAWhile()
		if after := stats(t, db).TableBytes; after > before/10 {
			t.Errorf("the tables had %d bytes, and have %d", before, after)
		}
		check(t, reader.Refresh())
		wantValue(t, keyspace(t, reader, "kept", nil), []byte("key"), []byte("value"))
	})
}

func TestSheddingSurvivesAnyCutOrFault(t *testing.T) {
	old := fixtureInMemory(t, "v1-dropped")
	for n, struck := int64(1), true; struck; n += int64(quick(7, 3, 1)) {
		mem := old.Clone()
		var ops atomic.Int64
		var cut atomic.Pointer[vfs.Mem]
		mem.Intercept(func(vfs.Op) error {
			if ops.Add(1) != n {
				return nil
			}
			cut.Store(mem.PowerCut(uint64(n)))
			return syscall.EIO
		})
		// The first writer lets the logs go, and the second sheds the records.
		for range 2 {
			if db, err := soch.Open(memDir, tiny(mem)); err == nil {
				_ = db.SetRetention(0)
				_ = db.Close()
			}
		}
		mem.Intercept(nil)
		struck = cut.Load() != nil
		wantOnlyTheKeptKeyspace(t, mem)
		if struck {
			wantOnlyTheKeptKeyspace(t, cut.Load())
		}
	}
}

// wantOnlyTheKeptKeyspace checks a store that descends from testdata/v1-dropped.
func wantOnlyTheKeptKeyspace(t *testing.T, mem *vfs.Mem) {
	t.Helper()
	db := open(t, memDir, tiny(mem))
	if names, err := db.Keyspaces(); err != nil || !slices.Equal(names, []string{"", "kept"}) {
		t.Fatalf("the store has %q, %v", names, err)
	}
	wantValue(t, keyspace(t, db, "kept", nil), []byte("key"), []byte("value"))

	// The default keyspace, "kept" and the tenants have had the ids up to 2,002. A stored key shows the next.
	check(t, errors.Join(keyspace(t, db, "new", nil).Put([]byte("probe"), nil), db.Sync()))
	found := false
	for _, content := range storeFiles(t, mem) {
		found = found || strings.Contains(string(content), "\xf0\x00\x00\x07\xd3probe")
	}
	if !found {
		t.Fatal("the new keyspace has not got the next id")
	}
	finish(t, db)
}

func TestBatchOverManyKeyspacesNoticesTheDropOfAny(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	const keyspaces = 40
	for dropped := range keyspaces {
		b := db.NewBatch()
		for i := range keyspaces {
			check(t, b.In(keyspace(t, db, tenant(i), nil)).Put(nil, nil))
		}
		check(t, db.DropKeyspace(tenant(dropped)))
		wantErr(t, "Commit", b.Commit(), soch.ErrNoKeyspace)
		b.Reset()
		check(t, errors.Join(b.Put(nil, nil), b.Commit()))
	}
}
