package tests

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

const reserveName = "RESERVE"

// reserveBytes returns the length of a store's reserve, or zero if it has none.
func reserveBytes(t *testing.T, fsys vfs.FS, dir string) int64 {
	t.Helper()
	f, err := fsys.Open(filepath.Join(dir, reserveName))
	if errors.Is(err, fs.ErrNotExist) {
		return 0
	}
	check(t, err)
	size, err := f.Size()
	check(t, errors.Join(err, f.Close()))
	return size
}

// countReserveChanges counts the operations that change any store's reserve from now on.
func countReserveChanges(mem *vfs.Mem) *atomic.Int64 {
	changes := new(atomic.Int64)
	mem.Intercept(func(op vfs.Op) error {
		if filepath.Base(op.Path) == reserveName && op.Kind != vfs.OpOpen {
			changes.Add(1)
		}
		return nil
	})
	return changes
}

// takeAllMemory does what another program would, and leaves the disk no free byte.
func takeAllMemory(t *testing.T, mem *vfs.Mem, name string) {
	t.Helper()
	free, err := mem.Free("/")
	check(t, err)
	f, err := mem.Create(name)
	check(t, err)
	check(t, errors.Join(f.Truncate(free), f.Close()))
}

func deleteDiskKeys(t *testing.T, db *soch.DB, from, to int) {
	t.Helper()
	for i := from; i < to; i++ {
		if err := db.Delete(diskKey(i)); err != nil {
			t.Fatalf("delete %d of %d: %v", i-from+1, to-from, err)
		}
	}
}

func putDiskKeys(t *testing.T, db *soch.DB, from, to int) {
	t.Helper()
	for i := from; i < to; i++ {
		check(t, db.Put(diskKey(i), diskValue(i)))
	}
}

func TestReserveFollowsTheStoreAndTheDisk(t *testing.T) {
	for name, c := range map[string]struct {
		diskBytes   int64
		keys        int
		least, most int64
	}{
		"an empty store on a small disk": {diskBytes: smallDisk},
		"a tiny store on a small disk":   {diskBytes: smallDisk, keys: 1, least: 256 << 10, most: 700 << 10},
		"a tiny store on a large disk":   {diskBytes: 1 << 30, keys: 1},
		"a store on a small disk":        {diskBytes: 100 << 20, keys: 5000, least: 2 << 20, most: 14 << 20},
		"a store on a large disk":        {diskBytes: 20 << 30, keys: 5000, least: 256 << 10, most: 450 << 10},
		"a disk of unknown size":         {keys: 5000},
	} {
		t.Run(name, func(t *testing.T) {
			mem := vfs.NewMem()
			mem.SetCapacity(c.diskBytes)
			db := open(t, memDir, &soch.Options{FS: mem})
			putDiskKeys(t, db, 0, c.keys)
			finish(t, db)
			size := reserveBytes(t, mem, memDir)
			if size < c.least || size > c.most {
				t.Errorf("the reserve has %d bytes; want %d to %d", size, c.least, c.most)
			}
		})
	}
}

func TestReserveComesAndGoesWithTheNeedForIt(t *testing.T) {
	onSmallDisk(t, func(t *testing.T, mem *vfs.Mem, db *soch.DB) {
		const keys = 3000
		wantReserve := func(when string, want bool) {
			t.Helper()
			time.Sleep(20 * time.Second)
			size := reserveBytes(t, mem, memDir)
			if want && size < 1<<20 || !want && size != 0 {
				t.Fatalf("%s the reserve has %d bytes", when, size)
			}
		}
		putDiskKeys(t, db, 0, keys)
		wantReserve("on a small disk", true)
		check(t, mem.Remove(filepath.Join(memDir, reserveName)))
		wantReserve("after someone removed it", true)
		mem.SetCapacity(100 << 30)
		wantReserve("on a large disk", false)
		mem.SetCapacity(smallDisk)
		wantReserve("on a small disk again", true)
		deleteDiskKeys(t, db, 0, keys)
		wantReserve("in an empty store", false)
	})
}

func TestIdleStoreLeavesItsReserveAlone(t *testing.T) {
	onSmallDisk(t, func(t *testing.T, mem *vfs.Mem, db *soch.DB) {
		wantRest := func(when string) {
			t.Helper()
			time.Sleep(30 * time.Second)
			changes := countReserveChanges(mem)
			time.Sleep(5 * time.Minute)
			size := reserveBytes(t, mem, memDir)
			if size == 0 || changes.Load() > 0 {
				t.Fatalf("%s the reserve has %d bytes, and was changed %d times", when, size, changes.Load())
			}
		}
		putDiskKeys(t, db, 0, 1000)
		wantRest("with room")
		fillDisk(t, db, 1000)
		wantRest("in a full store")
		takeAllMemory(t, mem, "/filler")
		wantRest("on a full disk")
		deleteDiskKeys(t, db, 0, 1)
		wantRest("after a delete")
	})
}

func TestSteadyWritesDoNotRemakeTheReserve(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		mem.SetCapacity(4 * smallDisk)
		db := open(t, memDir, &soch.Options{FS: mem})
		var changes *atomic.Int64
		for round := range 6 {
			if round == 3 {
				changes = countReserveChanges(mem)
			}
			putDiskKeys(t, db, 0, 4000)
			check(t, db.Compact(t.Context(), soch.Range{}))
		}
		size := reserveBytes(t, mem, memDir)
		if size == 0 || changes.Load() > 0 {
			t.Errorf("the reserve has %d bytes, and was changed %d times", size, changes.Load())
		}
	})
}

func TestReadersAndCopiesLeaveTheReserveAlone(t *testing.T) {
	mem := vfs.NewMem()
	mem.SetCapacity(4 * smallDisk)
	o := &soch.Options{FS: mem}
	db := open(t, memDir, o)
	putDiskKeys(t, db, 0, 1000)
	finish(t, db)
	if reserveBytes(t, mem, memDir) == 0 {
		t.Fatal("there is no reserve")
	}

	// Every copy is made without a writer, so nothing may create, link or even open a file of that name.
	mem.Intercept(func(op vfs.Op) error {
		if filepath.Base(op.Path) == reserveName {
			t.Errorf("%v %s", op.Kind, op.Path)
		}
		return nil
	})
	defer mem.Intercept(nil)
	reader := open(t, memDir, readOnly(o))
	check(t, reader.Checkpoint("/checkpoint"))
	_, err := reader.Backup(t.Context(), "/backups")
	check(t, err)
	finish(t, reader)
}

func TestEveryWayOutOfAFullDiskMayUseTheReserve(t *testing.T) {
	const keys = 2000
	for name, wayOut := range map[string]func(db *soch.DB) error{
		"Delete":       func(db *soch.DB) error { return errors.Join(db.Delete(diskKey(0)), db.Sync()) },
		"DeleteRange":  func(db *soch.DB) error { return errors.Join(db.DeleteRange(soch.Range{}), db.Flush()) },
		"DropKeyspace": func(db *soch.DB) error { return db.DropKeyspace("other") },
		"SetRetention": func(db *soch.DB) error { return db.SetRetention(0) },
		"Compact":      func(db *soch.DB) error { return db.Compact(context.Background(), soch.Range{}) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				mem := vfs.NewMem()
				mem.SetCapacity(smallDisk)
				db := open(t, memDir, &soch.Options{FS: mem})
				keyspace(t, db, "other", nil)
				check(t, db.SetRetention(1<<20))
				putDiskKeys(t, db, 0, keys)
				finish(t, db)
				takeAllMemory(t, mem, "/filler")
				check(t, wayOut(open(t, memDir, &soch.Options{FS: mem})))
			})
		})
	}
}

// The writer dies with its data in the log, so the next one must flush before it can take a delete.
func TestDeletingWorksAfterACrashOnAFullDisk(t *testing.T) {
	onSmallDisk(t, func(t *testing.T, mem *vfs.Mem, db *soch.DB) {
		const keys = 2000
		putDiskKeys(t, db, 0, keys)
		check(t, errors.Join(db.Sync(), mem.SyncDir(memDir)))
		for seed := range uint64(3) {
			crashed := mem.PowerCut(seed)
			crashed.SetCapacity(smallDisk)
			takeAllMemory(t, crashed, "/filler")
			db := open(t, memDir, &soch.Options{FS: crashed})
			deleteDiskKeys(t, db, 0, keys/2)
			check(t, db.Compact(t.Context(), soch.Range{}))
			wantDiskKeys(t, db, keys/2, keys)
			finish(t, db)
		}
	})
}
