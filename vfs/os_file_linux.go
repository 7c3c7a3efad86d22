package vfs

import (
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/sys/unix"
)

// Sync uses fdatasync, which covers the length but avoids the journal commit
// that fsync would spend on the modification time.
func (f osFile) Sync() error {
	return withDescriptor(f.File, "sync", func(fd uintptr) error {
		return unix.Fdatasync(int(fd))
	})
}

// allocate claims the range [from, to) without writing it.
func (f osFile) allocate(from, to int64) error {
	return withDescriptor(f.File, "reserve", func(fd uintptr) error {
		err := unix.Fallocate(int(fd), 0, from, to-from)
		if errors.Is(err, unix.EINVAL) { // The range is valid, so the file system means that it cannot do this.
			return errors.ErrUnsupported
		}
		return err
	})
}

func (f osFile) MapWritable(size int64) (Region, error) {
	if size <= 0 {
		return nil, pathError("map", f.Name(), fs.ErrInvalid)
	}
	// On a full btrfs a write through a mapping faults even in reserved space, or waits in the kernel without end.
	if f.onBtrfs() {
		return nil, pathError("map", f.Name(), errors.ErrUnsupported)
	}
	region, err := mapFile(f.File, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if refusesMapping(err) {
		return nil, fmt.Errorf("%w: %w", err, errors.ErrUnsupported)
	}
	if err != nil {
		return nil, err
	}
	return region, nil
}

func (f osFile) onBtrfs() bool {
	var stat unix.Statfs_t
	err := withDescriptor(f.File, "statfs", func(fd uintptr) error { return unix.Fstatfs(int(fd), &stat) })
	return err == nil && uint32(stat.Type) == unix.BTRFS_SUPER_MAGIC
}

// Preallocate extends the file to size bytes without writing them. Unlike Reserve it never falls back to zeros, which
// a compressing file system stores in no space. The store's reserve looks for this method.
func (f osFile) Preallocate(size int64) error {
	end, err := f.Size()
	if err != nil || size <= end {
		return err
	}
	return f.allocate(end, size)
}

// AllocatedBytes returns how much of the disk the file takes. The store's reserve looks for this method.
func (f osFile) AllocatedBytes() (int64, error) {
	const statBlockBytes = 512
	var stat unix.Stat_t
	err := withDescriptor(f.File, "stat", func(fd uintptr) error { return unix.Fstat(int(fd), &stat) })
	return stat.Blocks * statBlockBytes, err
}
