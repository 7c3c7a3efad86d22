package vfs

import (
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/windows"
)

// unixNumbers gives, for a Windows code, the number that Unix returns in the same case. Package syscall
// defines those numbers on Windows too, but no call there ever returns them.
var unixNumbers = map[syscall.Errno]syscall.Errno{
	windows.ERROR_DISK_FULL:           syscall.ENOSPC,
	windows.ERROR_HANDLE_DISK_FULL:    syscall.ENOSPC,
	windows.ERROR_DISK_QUOTA_EXCEEDED: syscall.EDQUOT,

	windows.ERROR_CRC:                   syscall.EIO,
	windows.ERROR_DEVICE_HARDWARE_ERROR: syscall.EIO,
	windows.ERROR_DISK_CORRUPT:          syscall.EIO,
	windows.ERROR_DISK_OPERATION_FAILED: syscall.EIO,
	windows.ERROR_FILE_CORRUPT:          syscall.EIO,
	windows.ERROR_GEN_FAILURE:           syscall.EIO,
	windows.ERROR_IO_DEVICE:             syscall.EIO,
	windows.ERROR_NOT_READY:             syscall.EIO,
	windows.ERROR_READ_FAULT:            syscall.EIO,
	windows.ERROR_SECTOR_NOT_FOUND:      syscall.EIO,
	windows.ERROR_SEEK:                  syscall.EIO,
	windows.ERROR_SWAPERROR:             syscall.EIO,
	windows.ERROR_WRITE_FAULT:           syscall.EIO,

	windows.ERROR_DIRECTORY:           syscall.ENOTDIR,
	windows.ERROR_NOT_SAME_DEVICE:     syscall.EXDEV,
	windows.ERROR_TOO_MANY_OPEN_FILES: syscall.EMFILE,
	windows.ERROR_WRITE_PROTECT:       syscall.EROFS,
}

// twinError is a Windows code that also matches its Unix number.
type twinError struct{ code, unixNumber syscall.Errno }

func (e twinError) Error() string { return e.code.Error() }

func (e twinError) Unwrap() error { return e.code }

// Is matches the Unix number itself, and not what that matches in turn. On Windows, [syscall.ENOTDIR] matches
// [fs.ErrNotExist], which a file in the place of a directory must not.
func (e twinError) Is(target error) bool { return target == e.unixNumber }

// translate returns the error of a call to Windows or to package os in the form that [FS] promises. A code
// that has no Unix number stays bare, because [os.IsNotExist] and its like do not unwrap.
func translate(err error) error {
	switch err := err.(type) { //nolint:errorlint // Each layer is rebuilt, so none may be skipped.
	case *fs.PathError:
		return &fs.PathError{Op: err.Op, Path: err.Path, Err: translate(err.Err)}
	case *os.LinkError:
		return &os.LinkError{Op: err.Op, Old: err.Old, New: err.New, Err: translate(err.Err)}
	case windows.NTStatus:
		return translate(codeOf(err))
	case syscall.Errno:
		unixNumber, found := unixNumbers[err]
		if found {
			return twinError{err, unixNumber}
		}
	}
	return err
}

// codeOf returns the code for a status of the kernel. Windows itself would call both of the special cases here
// "Access is denied".
func codeOf(status windows.NTStatus) syscall.Errno {
	switch status {
	case windows.STATUS_DELETE_PENDING:
		// The file was removed, and its name lingers only until the last handle closes.
		return windows.ERROR_FILE_NOT_FOUND
	case windows.STATUS_FILE_IS_A_DIRECTORY:
		return syscall.EISDIR
	}
	return status.Errno()
}
