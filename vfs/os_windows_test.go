package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/windows"

	"github.com/soch/soch/internal/testutil"
)

var check = testutil.Check

func TestErrorsMatchOnBothSystems(t *testing.T) {
	for _, c := range []struct {
		status           windows.NTStatus
		code, unixNumber syscall.Errno
	}{
		{windows.STATUS_DISK_FULL, windows.ERROR_DISK_FULL, syscall.ENOSPC},
		{windows.STATUS_IO_DEVICE_ERROR, windows.ERROR_IO_DEVICE, syscall.EIO},
		{windows.STATUS_DEVICE_DATA_ERROR, windows.ERROR_CRC, syscall.EIO},
		{windows.STATUS_FILE_CORRUPT_ERROR, windows.ERROR_FILE_CORRUPT, syscall.EIO},
		{windows.STATUS_NOT_A_DIRECTORY, windows.ERROR_DIRECTORY, syscall.ENOTDIR},
		{windows.STATUS_TOO_MANY_OPENED_FILES, windows.ERROR_TOO_MANY_OPEN_FILES, syscall.EMFILE},
	} {
		for _, raw := range []error{
			c.status,
			&fs.PathError{Op: "write", Path: "f", Err: c.code},
			&os.LinkError{Op: "link", Old: "f", New: "g", Err: c.code},
		} {
			err := translate(raw)
			code, _ := errors.AsType[syscall.Errno](err)
			if code != c.code || !errors.Is(err, c.unixNumber) || errors.Is(err, fs.ErrNotExist) {
				t.Errorf("%v became %#v, want code %d and a match for %q", raw, err, c.code, c.unixNumber)
			}
		}
	}
}

func TestNameThatIsPendingDeletionDoesNotExist(t *testing.T) {
	err := translate(pathError("open", "f", windows.STATUS_DELETE_PENDING))
	if !os.IsNotExist(err) {
		t.Errorf("got %v", err)
	}
}

func TestKernelPath(t *testing.T) {
	for name, want := range map[string]string{
		`C:/a/./b/../c`:          `\??\C:\a\c`,
		`\\server\share\a`:       `\??\UNC\server\share\a`,
		`\\?\C:\a.`:              `\??\C:\a.`,
		`\\?\UNC\server\share\a`: `\??\UNC\server\share\a`,
		`\\.\C:\a`:               `\??\C:\a`,
	} {
		got, err := kernelPath(name)
		if got != want || err != nil {
			t.Errorf("kernelPath(%s) = %s, %v; want %s", name, got, err, want)
		}
	}
}

// No test can cut the power, so this one checks that Windows is asked for durability and accepts.
func TestNamesAreWrittenThrough(t *testing.T) {
	dir := t.TempDir()
	name := filepath.Join(dir, "f")
	check(t, os.WriteFile(name, nil, privateFile))
	check(t, flushDir(dir))

	f, err := forRenaming.open(name)
	check(t, err)
	defer closeQuietly(f)
	const fileModeInformation = 16
	var mode uint32
	check(t, windows.NtQueryInformationFile(windows.Handle(f.Fd()), new(windows.IO_STATUS_BLOCK),
		(*byte)(unsafe.Pointer(&mode)), uint32(unsafe.Sizeof(mode)), fileModeInformation))
	if mode&windows.FILE_WRITE_THROUGH == 0 {
		t.Errorf("a rename's handle has mode %#x", mode)
	}
}

func TestWriterSweepsWhatAPowerCutLeft(t *testing.T) {
	dir := t.TempDir()
	left := filepath.Join(dir, removedPrefix+"X")
	other := filepath.Join(dir, "other")
	check(t, os.WriteFile(left, nil, privateFile))
	check(t, os.WriteFile(other, nil, privateFile))

	lock, err := OS().Lock(filepath.Join(dir, "LOCK"))
	check(t, err)
	check(t, lock.Close())
	_, err = os.Stat(left)
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the removed file is still there: %v", err)
	}
	check(t, os.Remove(other))
}

func TestHeldLockKeepsItsName(t *testing.T) {
	name := filepath.Join(t.TempDir(), "LOCK")
	lock, err := OS().Lock(name)
	check(t, err)
	err = OS().Remove(name)
	if !errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		t.Errorf("removing a held lock gave %v", err)
	}
	check(t, lock.Close())
	check(t, OS().Remove(name))
}
