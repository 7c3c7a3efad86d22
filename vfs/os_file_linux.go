package vfs

import (
	"io/fs"

	"golang.org/x/sys/unix"
)

// Sync uses fdatasync, which covers the length but spares the journal commit
// that fsync would spend on the modification time.
func (f osFile) Sync() error {
	return withDescriptor(f.File, "sync", func(fd uintptr) error {
		return unix.Fdatasync(int(fd))
	})
}

// allocate claims the range [from, to) without writing it.
func (f osFile) allocate(from, to int64) error {
	return withDescriptor(f.File, "reserve", func(fd uintptr) error {
		return unix.Fallocate(int(fd), 0, from, to-from)
	})
}

func (f osFile) MapWritable(size int64) (Region, error) {
	if size <= 0 {
		return nil, pathError("map", f.Name(), fs.ErrInvalid)
	}
	region, err := mapShared(f.File, size, unix.PROT_READ|unix.PROT_WRITE)
	if err != nil {
		return nil, err
	}
	return region, nil
}
