package vfs

import (
	"io"
	"os"
	"slices"
)

const (
	privateFile = 0o600
	privateDir  = 0o700
)

// OS returns the real file system. On Unix it is a [DirOpener].
//
// On Windows too, a file that was opened or mapped here can be renamed and
// removed. A lock's file cannot, nor can a directory with open files in it. If
// another handle is in the way of a call, as that of a virus scanner may be, the
// call waits a few seconds for it before it fails. An error matches both its
// Windows code and the Unix number of the same meaning, such as [syscall.ENOSPC].
func OS() FS { return osFS{byPath{}} }

// osFS is the real file system, as its resolver sees it.
type osFS struct{ names resolver }

// resolver makes the system calls that look up a name: by its path, or from a
// directory that is held open.
type resolver interface {
	openFile(name string, flag int) (*os.File, error)
	rename(oldName, newName string) error
	link(oldName, newName string) error
	remove(name string) error
	mkdir(dir string) error
	// isAt reports whether name leads to the open file f.
	isAt(f *os.File, name string) (bool, error)
}

func (o osFS) Create(name string) (File, error) {
	return o.open(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
}

func (o osFS) Open(name string) (File, error) { return o.open(name, os.O_RDONLY) }

func (o osFS) OpenWritable(name string) (File, error) { return o.open(name, os.O_RDWR) }

func (o osFS) open(name string, flag int) (File, error) {
	f, err := o.names.openFile(name, flag)
	if err != nil {
		return nil, err
	}
	return osFile{f, o.names}, nil
}

func (o osFS) Map(name string, kind MappingKind) (Mapping, error) {
	if kind == PortableMapping {
		return mapPortable(name)
	}
	return o.mapDirect(name)
}

func (o osFS) Rename(oldName, newName string) error { return o.names.rename(oldName, newName) }

func (o osFS) Link(oldName, newName string) error { return o.names.link(oldName, newName) }

func (o osFS) Remove(name string) error { return o.names.remove(name) }

func (o osFS) Mkdir(dir string) error { return o.names.mkdir(dir) }

func (o osFS) List(dir string) ([]string, error) {
	names, err := readNames(o.names, dir)
	if err != nil {
		return nil, err
	}
	slices.Sort(names)
	return names, nil
}

func (o osFS) Lock(name string) (io.Closer, error) { return acquireOSLock(o.names, name) }

// closeQuietly closes a file through which nothing was written, so that an
// error from Close would say nothing of use.
func closeQuietly(f *os.File) { _ = f.Close() }
