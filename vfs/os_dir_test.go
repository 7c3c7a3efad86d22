package vfs_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/soch/soch/vfs"
)

// movedDir holds an empty directory, and then puts another in its place. The test
// fails if anything is left in that other one.
func movedDir(t *testing.T) (vfs.Dir, string) {
	opener, ok := vfs.OS().(vfs.DirOpener)
	if !ok {
		t.Skip("this system cannot hold a directory")
	}
	dir := filepath.Join(t.TempDir(), "dir")
	check(t, os.Mkdir(dir, 0o700))
	held, err := opener.OpenDir(dir)
	check(t, err)
	check(t, os.Rename(dir, dir+".moved"))
	check(t, os.Mkdir(dir, 0o700))
	t.Cleanup(func() {
		check(t, os.Remove(dir))
		_ = held.Close()
	})
	return held, dir
}

func TestHeldDirIsFoundWhereItWent(t *testing.T) {
	held, dir := movedDir(t)
	for name, want := range map[string]bool{dir: false, dir + ".moved": true} {
		if got, err := held.IsAt(name); got != want || err != nil {
			t.Errorf("IsAt(%s) = %v, %v", name, got, err)
		}
	}
	create(t, held, filepath.Join(dir, "f"), "text")
	wantBytes(t, readFile(t, vfs.OS(), filepath.Join(dir+".moved", "f")), "text")
	wantBytes(t, readFile(t, held, filepath.Join(dir+".moved", "f")), "text")

	check(t, held.Close())
	wantError(t, errorOf(held.Open(filepath.Join(dir, "f"))), fs.ErrNotExist)
}

func TestOpenFileKnowsItsName(t *testing.T) {
	onEachFS(t, func(t *testing.T, fsys vfs.FS, dir string) {
		first := filepath.Join(dir, "first")
		second := filepath.Join(dir, "second")
		f := create(t, fsys, first, "text").(vfs.Locator)
		check(t, fsys.Rename(first, second))
		wantError(t, errorOf(f.IsAt(first)), fs.ErrNotExist)
		moved, err := f.IsAt(second)
		if !moved || err != nil {
			t.Errorf("right after the rename, IsAt(%s) = %v, %v", second, moved, err)
		}
		create(t, fsys, first, "text")
		for name, want := range map[string]bool{first: false, second: true} {
			if got, err := f.IsAt(name); got != want || err != nil {
				t.Errorf("IsAt(%s) = %v, %v", name, got, err)
			}
		}
	})
}
