package vfs

import (
	"cmp"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// blockBytes returns the unit of the counts of blocks. Bsize is only the best size for a transfer, which on virtiofs
// is 256 times as much.
func blockBytes(s *unix.Statfs_t) uint64 { return uint64(cmp.Or(s.Frsize, s.Bsize)) }

// XFS frees the blocks of a removed file in the background. RefreshFree looks again after a pause, until the figure
// stops rising.
const (
	xfsPause     = 5 * time.Millisecond
	maxXFSPauses = 20
)

// RefreshFree has Free count the files that were lately written or removed. It may be slow, and does what it can.
// The store's reserve looks for this method.
func (o osFS) RefreshFree(dir string) {
	d, err := o.names.openFile(dir, os.O_RDONLY|unix.O_DIRECTORY)
	if err != nil {
		return
	}
	defer closeQuietly(d)
	_ = withDescriptor(d, "statfs", func(fd uintptr) error { return refreshFree(int(fd)) }) // The old figure stands.
}

func refreshFree(fd int) error {
	var stat unix.Statfs_t
	if err := unix.Fstatfs(fd, &stat); err != nil {
		return err
	}
	switch uint32(stat.Type) {
	case unix.BTRFS_SUPER_MAGIC:
		// btrfs counts space when it commits a transaction, which it does by itself only every 30 seconds.
		return unix.Syncfs(fd)
	case unix.XFS_SUPER_MAGIC:
		for range maxXFSPauses {
			before := stat.Bavail
			time.Sleep(xfsPause)
			err := unix.Fstatfs(fd, &stat)
			if err != nil || stat.Bavail <= before {
				return err
			}
		}
	}
	return nil
}
