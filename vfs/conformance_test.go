package vfs_test

import (
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/vfs"
)

// onEachFS runs a test in an empty directory of each file system.
func onEachFS(t *testing.T, test func(t *testing.T, fsys vfs.FS, dir string)) {
	t.Run("OS", func(t *testing.T) { test(t, vfs.OS(), t.TempDir()) })
	t.Run("HeldDir", func(t *testing.T) {
		fsys, dir := movedDir(t)
		test(t, fsys, dir)
	})
	t.Run("Mem", func(t *testing.T) {
		m := vfs.NewMem()
		check(t, m.Mkdir("/dir"))
		t.Cleanup(func() {
			if n := m.Handles(); n != 0 {
				t.Errorf("%d handles left open", n)
			}
		})
		test(t, m, "/dir")
	})
}

func skipOnWindows(t *testing.T, reason string) {
	if runtime.GOOS == "windows" {
		t.Skip(reason)
	}
}

// checkReaderAt holds r, whose content is "0123456789", to [io.ReaderAt].
func checkReaderAt(t *testing.T, r io.ReaderAt) {
	t.Helper()
	for _, c := range []struct {
		offset int64
		want   string
		err    error
	}{
		{0, "0123", nil}, {6, "6789", nil}, {8, "89", io.EOF}, {10, "", io.EOF}, {1 << 40, "", io.EOF},
	} {
		p := make([]byte, 4)
		n, err := r.ReadAt(p, c.offset)
		if string(p[:n]) != c.want || err != c.err { //nolint:errorlint // io.EOF must come unwrapped
			t.Errorf("ReadAt(%d) = %q, %v; want %q, %v", c.offset, p[:n], err, c.want, c.err)
		}
	}
	if _, err := r.ReadAt(make([]byte, 1), -1); err == nil {
		t.Error("read at a negative offset")
	}
}

func TestReadAndWrite(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		name := filepath.Join(dir, "f")
		f := create(t, fsys, name, "0123456789")
		checkReaderAt(t, f)
		write(t, f, "", 100)
		write(t, f, "x", 12)
		check(t, f.Sync())

		again, err := fsys.OpenWritable(name)
		check(t, err)
		closeAtEnd(t, again)
		write(t, again, "ab", 1)
		wantBytes(t, readAll(t, f), "0ab3456789\x00\x00x")

		create(t, fsys, name, "")
		wantBytes(t, readAll(t, f), "")
	})
}

func TestTruncateAndReserve(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		f := create(t, fsys, filepath.Join(dir, "f"), "abcdef")
		check(t, f.Reserve(0))
		check(t, f.Reserve(2))
		wantBytes(t, readAll(t, f), "abcdef")
		check(t, f.Truncate(2))
		check(t, f.Truncate(3))
		check(t, f.Reserve(5))
		wantBytes(t, readAll(t, f), "ab\x00\x00\x00")
		if f.Truncate(-1) == nil || errorOf(f.WriteAt([]byte("x"), -1)) == nil {
			t.Error("accepted a negative position")
		}
	})
}

func TestReadOnlyFileRefusesChanges(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		name := filepath.Join(dir, "f")
		create(t, fsys, name, "abc")
		f, err := fsys.Open(name)
		check(t, err)
		closeAtEnd(t, f)
		for i, err := range []error{
			errorOf(f.WriteAt([]byte("x"), 0)), f.Truncate(0), f.Reserve(9), errorOf(f.MapWritable(3)),
		} {
			if err == nil {
				t.Errorf("change %d was accepted", i)
			}
		}
		wantBytes(t, readAll(t, f), "abc")
	})
}

func TestClosedFile(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		f := create(t, fsys, filepath.Join(dir, "f"), "abc")
		check(t, f.Close())
		p := make([]byte, 1)
		for _, err := range []error{
			errorOf(f.ReadAt(p, 0)), errorOf(f.WriteAt(p, 0)), errorOf(f.Size()),
			f.Truncate(0), f.Reserve(9), f.Sync(), f.Close(),
		} {
			wantError(t, err, fs.ErrClosed)
		}
		if errorOf(f.MapWritable(3)) == nil {
			t.Error("mapped a closed file")
		}
	})
}

func TestSyncBesideClose(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		f := create(t, fsys, filepath.Join(dir, "f"), "abc")
		done := make(chan error)
		go func() {
			err := f.Sync()
			for err == nil {
				err = f.Sync()
			}
			done <- err
		}()
		check(t, f.Sync())
		check(t, f.Close())
		wantError(t, <-done, fs.ErrClosed)
	})
}

func TestMissingNames(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		name := filepath.Join(dir, "missing")
		child := filepath.Join(name, "f")
		for _, err := range []error{
			errorOf(fsys.Open(name)), errorOf(fsys.OpenWritable(name)), errorOf(fsys.List(name)),
			errorOf(fsys.Map(name, vfs.DirectMapping)), errorOf(fsys.Map(name, vfs.PortableMapping)),
			fsys.Remove(name), fsys.Rename(name, filepath.Join(dir, "other")),
			fsys.Link(name, filepath.Join(dir, "other")),
			errorOf(fsys.Create(child)), errorOf(fsys.Lock(child)), fsys.Mkdir(child),
		} {
			wantError(t, err, fs.ErrNotExist)
			if !strings.Contains(err.Error(), name) {
				t.Errorf("%q does not name the path", err)
			}
		}
	})
}

func TestDirectories(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		sub := filepath.Join(dir, "sub")
		check(t, fsys.Mkdir(sub))
		wantError(t, fsys.Mkdir(sub), fs.ErrExist)
		for _, name := range []string{"c", "a", "b"} {
			check(t, create(t, fsys, sub+"/./"+name, name).Close())
		}
		a := filepath.Join(sub, "a")
		b := filepath.Join(sub, "b")
		c := filepath.Join(sub, "c")
		check(t, fsys.Rename(b, b))
		check(t, fsys.Rename(b, c))
		check(t, fsys.SyncDir(sub))
		wantBytes(t, readFile(t, fsys, c), "b")
		names, err := fsys.List(sub)
		check(t, err)
		if !slices.Equal(names, []string{"a", "c"}) {
			t.Errorf("listed %q", names)
		}
		for i, err := range []error{fsys.Remove(sub), errorOf(fsys.Create(sub)), errorOf(fsys.List(a))} {
			if err == nil {
				t.Errorf("call %d was accepted", i)
			}
		}
		check(t, fsys.Remove(a))
		check(t, fsys.Remove(c))
		check(t, fsys.Rename(sub, sub+"2"))
		check(t, fsys.Remove(sub+"2"))
	})
}

func TestOpenFileOutlivesItsName(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		a := filepath.Join(dir, "a")
		b := filepath.Join(dir, "b")
		f := create(t, fsys, a, "1")
		check(t, fsys.Rename(a, b))
		write(t, f, "2", 1)
		wantBytes(t, readFile(t, fsys, b), "12")
		check(t, fsys.Remove(b))
		create(t, fsys, b, "other")
		write(t, f, "3", 2)
		wantBytes(t, readAll(t, f), "123")
	})
}

func TestLink(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		sub := filepath.Join(dir, "sub")
		a := filepath.Join(dir, "a")
		b := filepath.Join(dir, "b")
		c := filepath.Join(dir, "c")
		far := filepath.Join(sub, "a")
		check(t, fsys.Mkdir(sub))
		f := create(t, fsys, a, "1")
		check(t, fsys.Link(a, b))
		check(t, fsys.Link(a, far))
		wantError(t, fsys.Link(a, b), fs.ErrExist)
		wantError(t, fsys.Link(a, sub), fs.ErrExist)
		wantError(t, fsys.Link(a, filepath.Join(c, "f")), fs.ErrNotExist)
		if fsys.Link(sub, c) == nil {
			t.Error("linked a directory")
		}
		write(t, f, "2", 1)
		check(t, f.Close())
		check(t, fsys.Rename(b, c))
		check(t, fsys.Remove(a))
		wantBytes(t, readFile(t, fsys, c), "12")
		check(t, fsys.Remove(c))
		wantBytes(t, readFile(t, fsys, far), "12")
	})
}

func TestLock(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		name := filepath.Join(dir, "LOCK")
		for range 2 {
			lock, err := fsys.Lock(name)
			check(t, err)
			// Twice, as a refusal must not release the lock.
			wantError(t, errorOf(fsys.Lock(name)), vfs.ErrLocked)
			wantError(t, errorOf(fsys.Lock(dir+"/./LOCK")), vfs.ErrLocked)
			check(t, lock.Close())
			wantError(t, lock.Close(), fs.ErrClosed)
		}
	})
}
