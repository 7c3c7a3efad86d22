package tests

import (
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/soch/soch/vfs"
)

// A fixture is stored data as a release wrote it. Its files never change, and neither may
// what its test says they hold. A new format gets new fixtures beside the old.
var addFixtures = flag.Bool("add-fixtures", false, "write the fixtures that testdata lacks")

// fixture returns a copy of a directory in testdata.
func fixture(t *testing.T, name string, write func(t *testing.T, dir string)) string {
	t.Helper()
	kept := filepath.Join("testdata", name)
	dir := filepath.Join(t.TempDir(), "fixture")
	if _, err := os.Stat(kept); errors.Is(err, fs.ErrNotExist) && *addFixtures {
		written := t.TempDir()
		write(t, written)
		check(t, os.CopyFS(kept, os.DirFS(written)))
	}
	check(t, os.CopyFS(dir, os.DirFS(kept)))
	return dir
}

// saveTree copies a directory from memory to the disk, without its locks.
func saveTree(t *testing.T, mem *vfs.Mem, from, to string) {
	names, err := mem.List(from)
	if err != nil {
		content, err := readFile(mem, from)
		check(t, errors.Join(err, os.MkdirAll(filepath.Dir(to), 0o755), os.WriteFile(to, content, 0o644)))
	}
	for _, name := range names {
		if name != "LOCK" {
			saveTree(t, mem, filepath.Join(from, name), filepath.Join(to, name))
		}
	}
}
