//go:build unix

package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// osDir is the [Dir] of the real file system.
type osDir struct {
	osFS
	held *heldDir
}

func (o osFS) OpenDir(dir string) (Dir, error) {
	f, err := o.names.openFile(dir, os.O_RDONLY|unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	path := filepath.Clean(dir)
	held := &heldDir{path: path, prefix: strings.TrimSuffix(path, "/") + "/", file: f, fd: int(f.Fd())}
	return osDir{osFS{held}, held}, nil
}

func (d osDir) IsAt(name string) (bool, error) { return byPath{}.isAt(d.held.file, name) }

// Map checks a portable mapping, which its library can only make by path. If the
// path no longer leads to the held directory, a direct mapping stands in.
func (d osDir) Map(name string, kind MappingKind) (Mapping, error) {
	if kind != PortableMapping {
		return d.mapDirect(name)
	}
	m, err := mapPortable(name)
	if inPlace, _ := d.IsAt(d.held.path); inPlace {
		return m, err
	}
	if err == nil {
		_ = m.Close() // It maps some other file, which was only read.
	}
	m, err = d.mapDirect(name)
	if err != nil {
		return nil, err
	}
	return copyOnly{m}, nil
}

// copyOnly is a mapping that does not show its memory.
type copyOnly struct{ Mapping }

func (copyOnly) Bytes() []byte { return nil }

func (d osDir) Close() error {
	d.held.mu.Lock()
	defer d.held.mu.Unlock()
	d.held.closed = true
	return d.held.file.Close()
}

// heldDir looks up the names below path from the directory's descriptor.
//
// [os.Root] would do the same, but it refuses a symbolic link that leads out of
// the directory, as to a folder of blobs on another disk.
type heldDir struct {
	path   string
	prefix string // path, ending in a slash
	file   *os.File
	fd     int

	// mu is read-held during each system call, so that Close cannot hand the
	// descriptor to another file meanwhile.
	mu     sync.RWMutex
	closed bool
}

// from returns the descriptor to look up name from, and the path from there.
func (d *heldDir) from(name string) (fd int, rest string) {
	if d.closed {
		return unix.AT_FDCWD, name
	}
	if name == d.path || name == d.prefix {
		return d.fd, "."
	}
	if rest, below := strings.CutPrefix(name, d.prefix); below {
		return d.fd, strings.TrimLeft(rest, "/")
	}
	return unix.AT_FDCWD, name
}

// call runs a system call, again if a signal interrupts it.
func (d *heldDir) call(systemCall func() error) error {
	d.mu.RLock()
	defer d.mu.RUnlock()
	for {
		if err := systemCall(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func (d *heldDir) openFile(name string, flag int) (*os.File, error) {
	var opened int
	err := d.call(func() (err error) {
		fd, rest := d.from(name)
		opened, err = unix.Openat(fd, rest, flag|unix.O_CLOEXEC, privateFile)
		return err
	})
	if err != nil {
		return nil, pathError("open", name, err)
	}
	return os.NewFile(uintptr(opened), name), nil
}

func (d *heldDir) rename(oldName, newName string) error {
	return d.callWithTwo("rename", oldName, newName, unix.Renameat)
}

func (d *heldDir) link(oldName, newName string) error {
	return d.callWithTwo("link", oldName, newName, func(oldFD int, oldRest string, newFD int, newRest string) error {
		return unix.Linkat(oldFD, oldRest, newFD, newRest, 0)
	})
}

func (d *heldDir) callWithTwo(op, oldName, newName string, systemCall func(int, string, int, string) error) error {
	err := d.call(func() error {
		oldFD, oldRest := d.from(oldName)
		newFD, newRest := d.from(newName)
		return systemCall(oldFD, oldRest, newFD, newRest)
	})
	if err != nil {
		return &os.LinkError{Op: op, Old: oldName, New: newName, Err: err}
	}
	return nil
}

func (d *heldDir) remove(name string) error {
	return pathError("remove", name, d.call(func() error {
		fd, rest := d.from(name)
		fileErr := unix.Unlinkat(fd, rest, 0)
		if fileErr == nil || errors.Is(fileErr, fs.ErrNotExist) {
			return fileErr
		}
		// Systems differ in what they answer for a directory, so try it as one.
		dirErr := unix.Unlinkat(fd, rest, unix.AT_REMOVEDIR)
		if errors.Is(dirErr, unix.ENOTDIR) {
			return fileErr
		}
		return dirErr
	}))
}

func (d *heldDir) mkdir(dir string) error {
	return pathError("mkdir", dir, d.call(func() error {
		fd, rest := d.from(dir)
		return unix.Mkdirat(fd, rest, privateDir)
	}))
}

func (d *heldDir) isAt(f *os.File, name string) (bool, error) {
	var named, open fileID
	err := d.call(func() (err error) {
		named, err = idAt(d.from(name))
		return err
	})
	if err != nil {
		return false, pathError("stat", name, err)
	}
	err = withDescriptor(f, "stat", func(fd uintptr) (err error) {
		open, err = idAt(int(fd), "")
		return err
	})
	return err == nil && named == open, err
}

// fileID tells a file from all others that exist at the time.
type fileID struct{ device, inode uint64 }

// statID returns the id of the file at a path from the directory fd, or of fd itself
// if the path is empty.
func statID(fd int, path string) (id fileID, err error) {
	var s unix.Stat_t
	if path == "" {
		err = unix.Fstat(fd, &s)
	} else {
		err = unix.Fstatat(fd, path, &s, 0)
	}
	return fileID{uint64(s.Dev), uint64(s.Ino)}, err //nolint:unconvert // Their types differ by system.
}
