//go:build linux || darwin || freebsd

package vfs

import (
	"math"
	"os"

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
	blocks := float64(s.Bavail)
	if os.Geteuid() == 0 {
		blocks = float64(s.Bfree)
	}
	return int64(min(blocks*float64(s.Bsize), 1<<62))
}
