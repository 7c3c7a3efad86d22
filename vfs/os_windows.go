package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/windows"
)

// cannotFlushDir lists the answers which say that a directory may not or cannot be flushed, and not that the
// disk has failed. FAT, network shares and the drivers of virtual machines each have their own.
var cannotFlushDir = []error{
	fs.ErrPermission,
	errors.ErrUnsupported,
	windows.ERROR_INVALID_FUNCTION,
	windows.ERROR_INVALID_HANDLE,
	windows.ERROR_INVALID_PARAMETER,
	windows.ERROR_SHARING_VIOLATION,
	windows.ERROR_WRITE_PROTECT,
}

// SyncDir flushes the directory where Windows allows it, as it does on NTFS. Elsewhere a name is only as durable
// as the sync of its file and the write-through of a rename make it.
func (osFS) SyncDir(dir string) error {
	err := flushDir(dir)
	if slices.ContainsFunc(cannotFlushDir, func(answer error) bool { return errors.Is(err, answer) }) {
		return nil
	}
	return err
}

// flushDir needs the right to add either files or directories. In the root of a drive, a user has only the second.
func flushDir(dir string) error {
	const addFile, addDirectory = windows.FILE_WRITE_DATA, windows.FILE_APPEND_DATA
	d, err := openDir(dir, addFile)
	if errors.Is(err, fs.ErrPermission) {
		d, err = openDir(dir, addDirectory)
	}
	if err != nil {
		return err
	}
	defer closeQuietly(d)
	return translate(d.Sync())
}

// forLocking pins the name of a lock's file. Otherwise the file could be removed, and a second writer could lock
// a new one.
var forLocking = openRequest{
	access:  windows.FILE_GENERIC_READ | windows.FILE_GENERIC_WRITE,
	options: windows.FILE_NON_DIRECTORY_FILE,
	create:  true,
	pinName: true,
}

// openLockFile opens or creates the file of a lock. Only a writer takes a lock, and does so before anything
// else, so this is also where the directory is tidied.
func openLockFile(_ resolver, name string) (*os.File, error) {
	f, err := forLocking.open(name)
	if err != nil {
		return nil, pathError("open", name, translate(err))
	}
	sweepRemoved(filepath.Dir(name))
	return f, nil
}

// lockedByte lies past the holder's process id, because Windows lets nobody
// else read a locked range.
func lockedByte() *windows.Overlapped { return &windows.Overlapped{Offset: maxHolderBytes} }

func tryLock(fd uintptr) error {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(fd), flags, 0, 1, 0, lockedByte())
	if errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return ErrLocked
	}
	return translate(err)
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
	return int64(min(free, 1<<62)), pathError("statfs", dir, translate(err))
}
