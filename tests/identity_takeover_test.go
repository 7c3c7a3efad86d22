package tests

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/blob"
	"github.com/soch/soch/vfs"
)

// fixtureInMemory returns a file system that has the files of a fixture in memDir, on disk.
func fixtureInMemory(t *testing.T, name string) *vfs.Mem {
	mem := vfs.NewMem()
	check(t, errors.Join(mem.Mkdir("/data"), mem.Mkdir(memDir)))
	for file, content := range filesIn(t, fixture(t, name, nil)) {
		check(t, writeFile(mem, filepath.Join(memDir, file), []byte(content)))
		f, err := mem.OpenWritable(filepath.Join(memDir, file))
		check(t, err)
		check(t, errors.Join(f.Sync(), f.Close()))
	}
	check(t, errors.Join(mem.SyncDir("/"), mem.SyncDir("/data"), mem.SyncDir(memDir)))
	return mem
}

func TestSyncFailsOnceAnotherWriterHasKeptItsLog(t *testing.T) {
	dir := movableDir(t)
	first, err := soch.Open(dir, nil)
	check(t, err)
	defer func() { _ = first.Close() }()
	check(t, errors.Join(first.SetRetention(1<<20), first.Put([]byte("before"), nil), first.Sync()))
	check(t, os.Remove(dir+"/LOCK"))
	second := open(t, dir, nil)

	err = errors.Join(first.Put([]byte("after"), nil), first.Sync())
	finish(t, second)
	if err == nil {
		wantValue(t, open(t, dir, nil), []byte("after"), nil)
	}
}

func TestSyncFailsOnceAnotherStoreIsCopiedOverIt(t *testing.T) {
	root := movableDir(t)
	other := open(t, root+"/other", nil)
	for i := range 3 {
		check(t, errors.Join(other.Put(numbered(i), nil), other.Flush()))
	}
	finish(t, other)
	db, err := soch.Open(root+"/db", nil)
	check(t, err)
	check(t, errors.Join(db.Put([]byte("before"), nil), db.Sync()))
	for name, content := range filesIn(t, root+"/other") { // as cp other/* db does
		check(t, os.WriteFile(filepath.Join(root, "db", name), []byte(content), 0o600))
	}

	err = errors.Join(db.Put([]byte("after"), nil), db.Sync())
	wantErr(t, "Close", db.Close(), soch.ErrReplaced)
	wantErr(t, "Put and Sync", err, soch.ErrReplaced)
}

func TestCloseReportsEveryLostFile(t *testing.T) {
	for name, lose := range map[string]func(dir string) error{
		"a kept log": func(dir string) error { return os.Remove(dir + "/000001.log") },
		"the blobs":  func(dir string) error { return os.RemoveAll(dir + "/BLOBS") },
		"a table that another store's has replaced": func(dir string) error {
			return os.Rename(dir+"-other/000001.sst", dir+"/000001.sst")
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := movableDir(t) + "/db"
			makeStore(t, dir+"-other", "two")
			db, err := soch.Open(dir, nil)
			check(t, err)
			check(t, db.SetRetention(1<<20))
			blobs, err := blob.Open(db, nil)
			check(t, err)
			_, err = blobs.Put(t.Context(), bytes.NewReader(valueOf(1, 100<<10)), nil)
			check(t, errors.Join(err, blobs.Close(), db.Flush(), lose(dir)))
			if db.Close() != nil {
				return
			}
			db, err = soch.Open(dir, nil)
			if err == nil {
				err = errors.Join(db.Verify(t.Context()), db.Close())
			}
			if err != nil {
				t.Fatalf("Close returned nil, and then: %v", err)
			}
		})
	}
}

func TestBlobsLeaveAnotherStoreAlone(t *testing.T) {
	for name, fsys := range map[string]vfs.FS{"held": vfs.OS(), "wrapped": wrappedOS{vfs.OS()}} {
		t.Run(name, func(t *testing.T) {
			root := movableDir(t)
			withBlob := func(dir string, keep bool) (*soch.DB, *blob.Store) {
				db, err := soch.Open(dir, &soch.Options{FS: fsys})
				check(t, err)
				blobs, err := blob.Open(db, nil)
				check(t, err)
				asFiles := &blob.PutOptions{Layout: blob.Files}
				info, err := blobs.Put(t.Context(), bytes.NewReader(valueOf(1, 100<<10)), asFiles)
				check(t, err)
				if !keep {
					check(t, blobs.Delete(t.Context(), info.ID))
				}
				check(t, db.Sync())
				return db, blobs
			}
			other, othersBlobs := withBlob(root+"/other", true)
			check(t, errors.Join(othersBlobs.Close(), other.Close()))
			db, blobs := withBlob(root+"/db", false)
			check(t, errors.Join(os.Rename(root+"/db", root+"/old"), os.Rename(root+"/other", root+"/db")))

			_, err := blobs.GC(t.Context(), nil)
			t.Logf("GC: %v; Close: %v", err, errors.Join(blobs.Close(), db.Close()))
			finish(t, open(t, root+"/db", nil))
		})
	}
}

func TestBackupsOfFormat1AreFoundWhereTheirReleasePutThem(t *testing.T) {
	root := movableDir(t)
	check(t, os.Rename(fixture(t, "v1/backups", nil), root+"/backups"))
	check(t, os.MkdirAll(root+"/releases/v1", 0o700))
	pointLink(t, root+"/current", "releases/v1")
	t.Chdir(root + "/current")
	if backups, err := soch.ListBackups("../backups", nil); err != nil || len(backups) != 2 {
		t.Errorf("ListBackups gives %d backups, %v; want 2", len(backups), err)
	}
	_, err := soch.Restore(t.Context(), "../backups", 0, root+"/restored", nil)
	check(t, err)
}

func TestRemovingABackupOfFormat1LocksNobodyOut(t *testing.T) {
	for _, order := range [][]string{{"original", "restored"}, {"restored", "original"}} {
		t.Run(order[0]+" first", func(t *testing.T) {
			original := fixture(t, "v1/store", nil)
			dirs := map[string]string{"original": original, "restored": original + "-restored"}
			dest := original + "-backups"
			reader := open(t, original, &soch.Options{ReadOnly: true})
			backUp(t, reader, dest)
			finish(t, reader)
			_, err := soch.Restore(t.Context(), dest, 0, dirs["restored"], nil)
			check(t, err)

			backUp(t, open(t, dirs[order[0]], nil), dest)
			check(t, os.RemoveAll(dest+"/backup-000001"))
			backUp(t, open(t, dirs[order[1]], nil), dest)
		})
	}
}

func TestCopyOfFormat1IsLetIntoItsOriginalsBackups(t *testing.T) {
	original := fixture(t, "v1/store", nil)
	reader := open(t, original, &soch.Options{ReadOnly: true})
	backUp(t, reader, original+"-backups")
	check(t, reader.Checkpoint(original+"-standby"))
	finish(t, reader)

	backUp(t, open(t, original, nil), original+"-backups")
	backUp(t, open(t, original+"-standby", nil), original+"-backups")
}

func TestIDThatReachedTheManifestStays(t *testing.T) {
	mem := fixtureInMemory(t, "v1/store")
	reader := open(t, memDir, readOnly(tiny(mem)))
	// The reader refreshes between the first manifest's rename and its sync, which fails.
	var renamed, failed atomic.Bool
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpRename {
			renamed.Store(true)
		}
		if op.Kind == vfs.OpSyncDir && renamed.Load() && !failed.Swap(true) {
			return errors.Join(reader.Refresh(), syscall.EIO)
		}
		return nil
	})
	db := open(t, memDir, tiny(mem))
	id := reader.ID()
	check(t, db.Flush())
	putKeys(t, db, "key")
	finish(t, db)
	if err := errors.Join(reader.Refresh(), reader.Close()); err != nil {
		t.Errorf("Refresh: %v", err)
	}
	if now := open(t, memDir, tiny(mem)).ID(); id != "" && now != id {
		t.Errorf("the id was %s, and is now %s", id, now)
	}
}

func TestSyncBesideTheEndOfRetentionSucceeds(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, errors.Join(db.SetRetention(1<<20), db.Put([]byte("a"), nil), db.Sync()))

	flushing := make(chan struct{})
	syncing := make(chan struct{})
	startFlush := sync.OnceFunc(func() { close(flushing) })
	startSync := sync.OnceFunc(func() { close(syncing) })
	logRemoved := func() bool {
		f, err := mem.Open(memDir + "/000001.log")
		if err == nil {
			_ = f.Close()
		}
		return errors.Is(err, fs.ErrNotExist)
	}
	// The flush of the first log ends while a sync of that log is under way.
	mem.Intercept(func(op vfs.Op) error {
		switch {
		case op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".sst"):
			startFlush()
			<-syncing
		case op.Kind == vfs.OpSync && strings.HasSuffix(op.Path, "000001.log"):
			startSync()
			eventually(t, "the log is removed", logRemoved)
		}
		return nil
	})
	flushed := make(chan error)
	go func() { flushed <- db.Flush() }()
	<-flushing
	check(t, errors.Join(db.SetRetention(0), db.Put([]byte("b"), nil)))
	err := db.Sync()
	startSync()
	check(t, errors.Join(err, <-flushed))
}
