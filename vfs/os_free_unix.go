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
	if s.Blocks == 0 { // it has no size, or does not tell
		return math.MaxInt64, nil
	}
	blocks := float64(s.Bavail)
	if os.Geteuid() == 0 {
		blocks = float64(s.Bfree)
	}
	return int64(min(blocks*float64(s.Bsize), 1<<62)), nil
}
