package vfs

import (
	"errors"

	"golang.org/x/sys/windows"
)

// SyncDir does nothing: Windows has no documented way to sync a directory.
func (osFS) SyncDir(string) error { return nil }

func (osFS) mapDirect(name string) (Mapping, error) { return mapPortable(name) }

// lockedByte lies past the holder's process id, because Windows lets nobody
// else read a locked range.
func lockedByte() *windows.Overlapped { return &windows.Overlapped{Offset: maxHolderBytes} }

func tryLock(fd uintptr) error {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(fd), flags, 0, 1, 0, lockedByte())
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return ErrLocked
	}
	return err
}

func unlock(fd uintptr) error {
	return windows.UnlockFileEx(windows.Handle(fd), 0, 1, 0, lockedByte())
}

func (osFS) Free(dir string) (int64, error) {
	var free uint64
	name, err := windows.UTF16PtrFromString(dir)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &free, nil, nil)
	}
	return int64(min(free, 1<<62)), pathError("statfs", dir, err)
}
