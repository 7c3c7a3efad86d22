package tests

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// The tests here run on the real file system, and hold each system to the same behaviour.

// symlink makes a symbolic link, or skips the test on a Windows that cannot.
func symlink(t *testing.T, target, link string) {
	t.Helper()
	err := os.Symlink(target, link)
	if err == nil {
		_, err = os.Lstat(link)
	}
	if err != nil && runtime.GOOS == "windows" {
		t.Skipf("Windows needs a privilege to make a symbolic link, and Wine 8 only pretends to: %v", err)
	}
	check(t, err)
}

func TestReadersNeverFailTheWriter(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, tiny(nil))
	follower := open(t, dir, readOnly(tiny(nil)))

	var stop atomic.Bool
	var readers sync.WaitGroup
	stopReaders := func() {
		stop.Store(true)
		readers.Wait()
	}
	defer stopReaders()
	verify := func() error { return db.Verify(t.Context()) }
	for _, read := range []func() error{follower.Refresh, verify} {
		readers.Go(func() {
			for !stop.Load() {
				err := read()
				if err != nil {
					t.Errorf("a reader: %v", err)
					return
				}
			}
		})
	}

	rounds := quick(60, 100, 2000)
	for i := range rounds {
		check(t, db.Put(numbered(i), valueOf(i, 100)))
		check(t, db.Sync())
		check(t, db.Flush())
	}
	stopReaders()
	check(t, follower.Refresh())
	for i := range rounds {
		wantValue(t, follower, numbered(i), valueOf(i, 100))
	}
}

func TestTablesAreRemovedUnderAReader(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, nil)
	check(t, db.Put([]byte("key"), []byte("old")))
	check(t, db.Flush())
	oldTables, err := filepath.Glob(filepath.Join(dir, "*.sst"))
	check(t, err)
	if len(oldTables) != 1 {
		t.Fatalf("the flush made %q", oldTables)
	}
	reader := open(t, dir, readOnly(tiny(nil)))

	check(t, db.Put([]byte("key"), []byte("new")))
	check(t, db.Compact(t.Context(), soch.Range{}))
	check(t, db.Close())
	_, err = os.Stat(oldTables[0])
	wantErr(t, "the replaced table", err, fs.ErrNotExist)

	wantValue(t, reader, []byte("key"), []byte("old"))
	check(t, reader.Refresh())
	wantValue(t, reader, []byte("key"), []byte("new"))
}

// On Windows, Go has one error number for a file that is used as a directory and for a missing directory.
func TestFileIsToldFromAMissingDirectory(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "file")
	check(t, os.WriteFile(file, nil, 0o600))
	for _, path := range []string{file, filepath.Join(file, "a", "b")} {
		for _, o := range []*soch.Options{{}, {ReadOnly: true}} {
			_, err := soch.Open(path, o)
			if !errors.Is(err, syscall.ENOTDIR) || errors.Is(err, fs.ErrNotExist) {
				t.Errorf("opening %s gave %v, want only ENOTDIR", path, err)
			}
		}
	}
	_, err := soch.Open(filepath.Join(dir, "a", "b"), &soch.Options{ReadOnly: true})
	if !errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		t.Errorf("opening a missing directory gave %v, want only ErrNotExist", err)
	}
}

func TestWriteToAFullDeviceMatchesENOSPC(t *testing.T) {
	device := "/dev/full"
	if runtime.GOOS == "windows" {
		device = `Z:\dev\full` // Wine shows the host's files as this drive.
	}
	f, err := vfs.OS().OpenWritable(device)
	if err != nil {
		t.Skipf("this system has no device that is always full: %v", err)
	}
	_, err = f.WriteAt([]byte("x"), 0)
	wantErr(t, "a write", err, syscall.ENOSPC)
	check(t, f.Close())
}

// Windows limits a path to 260 characters unless it is given in a special form.
func TestStoreWithALongPath(t *testing.T) {
	part := strings.Repeat("я", 100)
	dir := filepath.Join(t.TempDir(), part, part, part)
	db := open(t, dir, nil)
	check(t, db.Put([]byte("key"), []byte("value")))
	check(t, db.Flush())
	finish(t, db)
	wantValue(t, open(t, dir, nil), []byte("key"), []byte("value"))
}
