//go:build !windows

package vfs

import (
	"errors"
	"os"
	"syscall"
)

// refusesMapping reports whether mmap failed because the file system does not offer that kind of mapping. FUSE with
// direct I/O answers ENODEV, and 9p and vboxsf answer EINVAL.
func refusesMapping(err error) bool {
	return errors.Is(err, syscall.ENODEV) || errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported)
}

// unmappedFile stands in for a [Mapping] where the file system refuses one. Each read is a system call, and the file
// stays open.
type unmappedFile struct {
	file *os.File
	size int64
}

func openUnmapped(name string) (Mapping, error) {
	f, err := byPath{}.openFile(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return newUnmapped(f)
}

// newUnmapped takes f over, even if it fails.
func newUnmapped(f *os.File) (Mapping, error) {
	info, err := f.Stat()
	if err == nil && !info.Mode().IsRegular() { // mmap refuses a directory with the same errors.
		err = pathError("map", f.Name(), syscall.ENODEV)
	}
	if err != nil {
		closeQuietly(f)
		return nil, err
	}
	return unmappedFile{f, info.Size()}, nil
}

func (u unmappedFile) Size() int64 { return u.size }

func (unmappedFile) Bytes() []byte { return nil }

// WillRead does nothing, because the system reads ahead of system calls by itself.
func (unmappedFile) WillRead(_, _ int64) {}

func (u unmappedFile) ReadAt(p []byte, offset int64) (int, error) { return u.file.ReadAt(p, offset) }

func (u unmappedFile) Close() error { return u.file.Close() }
