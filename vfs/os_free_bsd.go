//go:build darwin || freebsd

package vfs

import "golang.org/x/sys/unix"

// blockBytes returns the unit of the counts of blocks. Here Bsize is what Linux calls Frsize.
func blockBytes(s *unix.Statfs_t) uint64 { return uint64(s.Bsize) } //nolint:unconvert // Its type differs by system.
