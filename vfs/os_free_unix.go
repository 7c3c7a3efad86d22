//go:build linux || darwin || freebsd

package vfs

import (
	"math"

	"golang.org/x/sys/unix"
)

func (osFS) Free(dir string) (int64, error) {
	var s unix.Statfs_t
	if err := unix.Statfs(dir, &s); err != nil {
		return 0, pathError("statfs", dir, err)
	}
	return freeBytes(&s), nil
}

func (d osDir) Free(dir string) (int64, error) {
	if dir != d.held.path {
		return d.osFS.Free(dir)
	}
	var s unix.Statfs_t
	err := d.held.call(func() error {
		if d.held.closed {
			return unix.Statfs(dir, &s)
		}
		return unix.Fstatfs(d.held.fd, &s)
	})
	if err != nil {
		return 0, pathError("statfs", dir, err)
	}
	return freeBytes(&s), nil
}

func freeBytes(s *unix.Statfs_t) int64 {
	if s.Blocks == 0 { // it has no size, or does not tell
		return math.MaxInt64
	}
	// Bfree would be wrong even for root: it includes blocks that ext4 and btrfs keep for their own use. Bavail is
	// negative on FreeBSD while root uses the blocks that are kept for it.
	blocks := max(float64(s.Bavail), 0)
	return int64(min(blocks*float64(blockBytes(s)), 1<<62))
}
