//go:build unix

package vfs

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

func (o osFS) SyncDir(dir string) error {
	d, err := o.names.openFile(dir, os.O_RDONLY|unix.O_DIRECTORY)
	if err != nil {
		return err
	}
	defer closeQuietly(d)
	err = d.Sync()
	if errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		// Shared folders such as 9p and vboxsf cannot sync a directory. The host decides how durable names are.
		return nil
	}
	return err
}

// tryLock uses flock, which belongs to the open file. An fcntl lock belongs to
// the process, and would let the same process in twice.
func tryLock(fd uintptr) error {
	err := unix.Flock(int(fd), unix.LOCK_EX|unix.LOCK_NB)
	if errors.Is(err, unix.EWOULDBLOCK) {
		return ErrLocked
	}
	if errors.Is(err, unix.ENOLCK) || errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return fmt.Errorf("the file system grants no locks, so it cannot keep a second writer out; "+
			"write on another file system, or open read-only: %w", err)
	}
	return err
}

func unlock(fd uintptr) error { return unix.Flock(int(fd), unix.LOCK_UN) }
