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

// OS returns the real file system.
//
// Windows may refuse to rename or remove a file while it is open or mapped.
func OS() FS { return osFS{} }

type osFS struct{}

func (osFS) Create(name string) (File, error) {
	return openOSFile(name, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
}

func (osFS) Open(name string) (File, error) { return openOSFile(name, os.O_RDONLY) }

func (osFS) OpenWritable(name string) (File, error) { return openOSFile(name, os.O_RDWR) }

func (osFS) Map(name string, kind MappingKind) (Mapping, error) {
	if kind == PortableMapping {
		return mapPortable(name)
	}
	return mapDirect(name)
}

func (osFS) Rename(oldName, newName string) error { return os.Rename(oldName, newName) }

func (osFS) Link(oldName, newName string) error { return os.Link(oldName, newName) }

func (osFS) Remove(name string) error { return os.Remove(name) }

func (osFS) Mkdir(dir string) error { return os.Mkdir(dir, privateDir) }

func (osFS) List(dir string) ([]string, error) {
	d, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer closeQuietly(d)
	names, err := d.Readdirnames(0)
	if err != nil {
		return nil, err
	}
	slices.Sort(names)
	return names, nil
}

func (osFS) SyncDir(dir string) error { return syncDir(dir) }

func (osFS) Lock(name string) (io.Closer, error) { return acquireOSLock(name) }

// closeQuietly closes a file through which nothing was written, so that an
// error from Close would say nothing of use.
func closeQuietly(f *os.File) { _ = f.Close() }
