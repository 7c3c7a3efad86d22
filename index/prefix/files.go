package prefix

import (
	"io/fs"
	"os"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// checkedFS is the real file system, but looks at what a name is before it opens it. Opening a named pipe would
// wait for a writer that may never come.
type checkedFS struct{ vfs.FS }

func realFS() vfs.FS { return checkedFS{vfs.OS()} }

func (c checkedFS) Open(name string) (vfs.File, error) {
	if err := checkRegular(name); err != nil {
		return nil, err
	}
	return c.FS.Open(name)
}

func (c checkedFS) Map(name string, kind vfs.MappingKind) (vfs.Mapping, error) {
	if err := checkRegular(name); err != nil {
		return nil, err
	}
	return c.FS.Map(name, kind)
}

func (c checkedFS) List(dir string) ([]string, error) {
	info, err := os.Stat(dir)
	if err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return nil, &fs.PathError{Op: "open", Path: dir, Err: syscall.ENOTDIR}
	}
	return c.FS.List(dir)
}

// checkRegular leaves it to the open that follows to report a name that cannot be looked at.
func checkRegular(name string) error {
	info, err := os.Stat(name)
	if err == nil && !info.Mode().IsRegular() {
		return base.Corrupt(name, 0, "it is not a regular file")
	}
	return nil
}
