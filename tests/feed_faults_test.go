package tests

import (
	"errors"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// failOnce fails the next operation of a kind on a file whose name has a suffix.
func failOnce(mem *vfs.Mem, kind vfs.OpKind, suffix string) {
	var failed atomic.Bool
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind == kind && strings.HasSuffix(op.Path, suffix) && !failed.Swap(true) {
			return syscall.EIO
		}
		return nil
	})
}

func TestGapOfABulkLoadHidesNoOtherCommit(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(1<<20))
	loader, err := db.NewLoader(t.Context())
	check(t, err)
	check(t, errors.Join(loader.Put([]byte("loaded"), nil), loader.Commit()))
	afterLoad := db.Seq()

	putKeys(t, db, "a", "b")
	failOnce(mem, vfs.OpSync, ".log")
	wantErr(t, "Sync", db.Sync(), syscall.EIO)
	check(t, db.Flush())
	if resume := wantGap(t, db, 0, "bulk load"); resume != afterLoad {
		t.Fatalf("the load ends at %d, and its gap at %d", afterLoad, resume)
	}
	wantGap(t, db, afterLoad, "failed")
}

func TestSyncedLogIsKeptWhenTheNextFails(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, errors.Join(db.SetRetention(1<<20), db.Put([]byte("synced"), nil), db.Sync()))
	var noTables atomic.Bool
	var failSync atomic.Bool
	noTables.Store(true)
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".sst") && noTables.Load() ||
			op.Kind == vfs.OpSync && strings.HasSuffix(op.Path, "000002.log") && failSync.Swap(false) {
			return syscall.EIO
		}
		return nil
	})
	wantErr(t, "Flush", db.Flush(), syscall.EIO)
	putKeys(t, db, "unsynced")
	failSync.Store(true)
	wantErr(t, "Sync", db.Sync(), syscall.EIO)
	noTables.Store(false)
	check(t, db.Flush())
	if keys, err := keysAfter(t, db, 0); len(keys) != 1 {
		t.Fatalf("the feed has %q, %v; want the synced key before the gap", keys, err)
	}
}

func TestKeptLogIsOnDiskAfterAFailedSyncAndAKill(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, errors.Join(db.SetRetention(1<<20), db.Put([]byte("first"), nil), db.Sync()))
	check(t, db.Put([]byte("second"), valueOf(1, 4000)))
	var killed atomic.Pointer[vfs.Mem]
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpSync && strings.HasSuffix(op.Path, ".log") {
			return syscall.EIO
		}
		if op.Kind == vfs.OpCreate && killed.Load() == nil {
			killed.Store(mem.Clone())
		}
		return nil
	})
	wantErr(t, "Sync", db.Sync(), syscall.EIO)
	check(t, db.Flush())

	finish(t, open(t, memDir, tiny(killed.Load())))
	db, err := soch.Open(memDir, tiny(killed.Load().PowerCut(1)))
	check(t, err)
	_, err = keysAfter(t, db, 0)
	if errors.Is(err, soch.ErrGap) {
		err = nil
	}
	check(t, errors.Join(err, db.Verify(t.Context()), db.Close()))
}

func TestGapResumesOnlyAtAPositionThatIsOnDisk(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(1<<20))
	readers := &readerFS{FS: mem}
	reader := open(t, memDir, readOnly(tiny(readers)))
	// A replica reads before each sync of the directory, and the power fails at the last.
	var position uint64
	var cut *vfs.Mem
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind != vfs.OpSyncDir || readers.did(op) {
			return nil
		}
		_, _, last, err := followFeed(t, reader, position)
		position, cut = last, mem.Clone()
		return err
	})
	loader, err := db.NewLoader(t.Context())
	check(t, err)
	check(t, errors.Join(loader.Put([]byte("loaded"), nil), loader.Commit()))
	mem.Intercept(nil)

	for seed := range uint64(8) {
		db := open(t, memDir, tiny(cut.PowerCut(seed)))
		putKeys(t, db, "next")
		if keys, gaps, _, err := followFeed(t, db, position); len(keys) != 1 || err != nil {
			t.Fatalf("seed %d: after %d the feed has %q, %v, %v; want the next put", seed, position, keys, gaps, err)
		}
	}
}

func TestBackupOfUnsyncedCommitsSharesNoPositionWithOthers(t *testing.T) {
	for seed := range uint64(8) {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		check(t, errors.Join(db.SetRetention(1<<20), db.Put([]byte("first"), nil), db.Sync()))
		putKeys(t, db, "unsynced")
		backUp(t, db, backupDir)

		o := tiny(mem.PowerCut(seed))
		db = open(t, memDir, o)
		putKeys(t, db, "other")
		replica, _, position, err := followFeed(t, db, 0)
		check(t, err)
		finish(t, db)
		db = restoreInPlace(t, backupDir, memDir, o)
		check(t, db.SetRetention(1<<20))
		if _, err := keysAfter(t, db, position); !errors.Is(err, soch.ErrGap) {
			t.Fatalf("seed %d: a replica of %q resumes with %v in a store without its last key", seed, replica, err)
		}
	}
}

// readerFS lets an interceptor tell a reader's syncs of the directory from the writer's.
type readerFS struct {
	vfs.FS
	syncing atomic.Bool
}

func (r *readerFS) SyncDir(dir string) error {
	r.syncing.Store(true)
	defer r.syncing.Store(false)
	return r.FS.SyncDir(dir)
}

func (r *readerFS) did(op vfs.Op) bool { return op.Kind == vfs.OpSyncDir && r.syncing.Load() }
