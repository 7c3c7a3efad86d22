package vfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

// idAt is statID without asking for the file's times. Since Linux 6.13, once they have
// been read, the next write must update the inode, and that slows the sync after it.
func idAt(fd int, path string) (fileID, error) {
	var s unix.Statx_t
	err := unix.Statx(fd, path, unix.AT_EMPTY_PATH, unix.STATX_INO, &s)
	if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) { // An old kernel or sandbox.
		return statID(fd, path)
	}
	return fileID{unix.Mkdev(s.Dev_major, s.Dev_minor), s.Ino}, err
}
