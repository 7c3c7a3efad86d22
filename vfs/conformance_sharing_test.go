package vfs_test

import (
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch/vfs"
)

// The tests here do to a file what a writer does while a reader uses it. Unix allows all of it as a matter of
// course. Windows has to be asked in the right way.

func wantNames(t *testing.T, fsys vfs.FS, dir string, want ...string) {
	t.Helper()
	names, err := fsys.List(dir)
	check(t, err)
	if !slices.Equal(names, want) {
		t.Fatalf("listed %q, want %q", names, want)
	}
}

func TestRenameOverAFileThatIsBeingRead(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		name := filepath.Join(dir, "name")
		temp := filepath.Join(dir, "temp")
		check(t, create(t, fsys, name, "text").Close())

		var reads atomic.Int64
		var stop atomic.Bool
		var reader sync.WaitGroup
		defer reader.Wait()
		defer stop.Store(true)
		reader.Go(func() {
			for !stop.Load() {
				f, err := fsys.Open(name)
				if err != nil {
					t.Error(err)
					return
				}
				_, err = f.ReadAt(make([]byte, len("text")), 0)
				_ = f.Close()
				if err != nil {
					t.Error(err)
					return
				}
				reads.Add(1)
			}
		})

		const enough = 200
		for renames := 0; (renames < enough || reads.Load() < enough) && !t.Failed(); renames++ {
			check(t, create(t, fsys, temp, "text").Close())
			check(t, fsys.Rename(temp, name))
		}
	})
}

func TestFileIsReusedUnderItsReader(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		first := filepath.Join(dir, "first")
		second := filepath.Join(dir, "second")
		writer := create(t, fsys, first, "0123456789")
		reader, err := fsys.Open(first)
		check(t, err)
		closeAtEnd(t, reader)

		check(t, fsys.Rename(first, second))
		write(t, writer, "ab", 0)
		check(t, writer.Truncate(4))
		wantBytes(t, readAll(t, reader), "ab23")

		check(t, writer.Close())
		check(t, fsys.Remove(second))
		wantNames(t, fsys, dir)
		wantBytes(t, readAll(t, reader), "ab23")
	})
}

func TestNameOfAMappedFileGoesAtOnce(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		sub := filepath.Join(dir, "sub")
		name := filepath.Join(sub, "f")
		check(t, fsys.Mkdir(sub))
		check(t, create(t, fsys, name, "old").Close())
		m := mapFile(t, fsys, name, vfs.DirectMapping)

		check(t, fsys.Remove(name))
		wantNames(t, fsys, sub)
		wantError(t, errorOf(fsys.Open(name)), fs.ErrNotExist)
		wantError(t, fsys.Remove(name), fs.ErrNotExist)

		// The end of the old file must neither take the new one with it, nor leave anything behind.
		check(t, create(t, fsys, name, "new").Close())
		check(t, m.Close())
		wantBytes(t, readFile(t, fsys, name), "new")
		check(t, fsys.Remove(name))
		check(t, fsys.Remove(sub))
	})
}

func TestLockKnowsItsName(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		name := filepath.Join(dir, "LOCK")
		other := filepath.Join(dir, "other")
		create(t, fsys, other, "")
		lock, err := fsys.Lock(name)
		check(t, err)
		closeAtEnd(t, lock)

		locator := lock.(vfs.Locator)
		for path, want := range map[string]bool{name: true, other: false} {
			got, err := locator.IsAt(path)
			if got != want || err != nil {
				t.Errorf("IsAt(%s) = %v, %v", path, got, err)
			}
		}
		wantError(t, errorOf(locator.IsAt(filepath.Join(dir, "missing", "LOCK"))), fs.ErrNotExist)
	})
}

func TestSyncOfWhatIsNoDirectory(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		name := filepath.Join(dir, "f")
		wantError(t, fsys.SyncDir(name), fs.ErrNotExist)
		create(t, fsys, name, "")
		wantError(t, fsys.SyncDir(name), syscall.ENOTDIR)
	})
}
