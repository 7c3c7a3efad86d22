package vfs

// This file calls the kernel's own functions, as os.Root does. Package os cannot open a file by its path so that
// others may rename or remove it, and the Win32 functions fold several answers into "Access is denied".

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// A call that finds another handle in its way is repeated for two seconds or more. A reader has the manifest
// open for much less than that, and a virus scanner or an indexer usually has too.
const (
	maxBusyAttempts = 2000
	busyPause       = time.Millisecond
)

// retryWhile repeats call for as long as it fails with one of the given statuses, up to maxBusyAttempts times.
func retryWhile(call func() error, busy ...windows.NTStatus) error {
	for attempt := 1; ; attempt++ {
		err := call()
		status, _ := errors.AsType[windows.NTStatus](err)
		if attempt == maxBusyAttempts || !slices.Contains(busy, status) {
			return err
		}
		time.Sleep(busyPause)
	}
}

// kernelPath returns the kernel's form of a name, which has no limit of 260 characters.
func kernelPath(name string) (string, error) {
	if name == "" {
		return "", windows.ERROR_FILE_NOT_FOUND
	}
	const root = `\??\`
	if strings.HasPrefix(name, root) || strings.HasPrefix(name, `\\?\`) {
		// Windows takes such a name literally.
		return root + name[len(root):], nil
	}
	path, err := filepath.Abs(name)
	if err != nil {
		return "", err
	}
	switch {
	case strings.HasPrefix(path, `\\.\`), strings.HasPrefix(path, `\\?\`):
		return root + path[len(root):], nil
	case strings.HasPrefix(path, `\\`):
		return root + `UNC\` + path[len(`\\`):], nil
	}
	return root + path, nil
}

// openRequest says how to open a file or a directory.
type openRequest struct {
	access  uint32 // The rights that the handle needs.
	options uint32 // The options of NtCreateFile.
	create  bool   // A missing file is created.
	pinName bool   // Nobody may rename or remove the file while it is open.
}

// open opens name, and returns the system's error bare. Child processes do not inherit the handle.
func (r openRequest) open(name string) (*os.File, error) {
	path, err := kernelPath(name)
	if err != nil {
		return nil, err
	}
	object := windows.OBJECT_ATTRIBUTES{Attributes: windows.OBJ_CASE_INSENSITIVE}
	object.Length = uint32(unsafe.Sizeof(object))
	object.ObjectName, err = windows.NewNTUnicodeString(path)
	if err != nil {
		return nil, err
	}

	access := r.access | windows.FILE_READ_ATTRIBUTES | windows.SYNCHRONIZE
	options := r.options | windows.FILE_SYNCHRONOUS_IO_NONALERT | windows.FILE_OPEN_FOR_BACKUP_INTENT
	share := uint32(windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE)
	if !r.pinName {
		share |= windows.FILE_SHARE_DELETE
	}
	disposition := uint32(windows.FILE_OPEN)
	if r.create {
		disposition = windows.FILE_OPEN_IF
	}

	var handle windows.Handle
	attempt := func() error {
		return windows.NtCreateFile(&handle, access, &object, new(windows.IO_STATUS_BLOCK), nil,
			windows.FILE_ATTRIBUTE_NORMAL, share, disposition, options, 0, 0)
	}
	// A name whose deletion is pending is about to be free, or to lead to the file that is replacing it.
	err = retryWhile(attempt, windows.STATUS_SHARING_VIOLATION, windows.STATUS_DELETE_PENDING)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(handle), name), nil
}

// setInformation passes size bytes at info to the file system. The caller must be the only user of f.
func setInformation(f *os.File, class uint32, info unsafe.Pointer, size uintptr) error {
	handle := windows.Handle(f.Fd())
	return windows.NtSetInformationFile(handle, new(windows.IO_STATUS_BLOCK), (*byte)(info), uint32(size), class)
}

// fileRenameInformationEx is the class of a rename that takes flags. Package windows lacks it.
const fileRenameInformationEx = 65

// renameInformation is FILE_RENAME_INFORMATION, with room for the longest name. The class without flags reads
// only their lowest byte, as whether to replace.
type renameInformation struct {
	flags         uint32
	rootDirectory windows.Handle
	nameBytes     uint32
	name          [windows.MAX_LONG_PATH]uint16
}

// renameOpenFile gives newName to f, which must have been opened with the right to delete it.
func renameOpenFile(f *os.File, newName string, class, flags uint32) error {
	path, err := kernelPath(newName)
	if err != nil {
		return err
	}
	terminated, err := windows.UTF16FromString(path)
	if err != nil {
		return err
	}
	info := &renameInformation{flags: flags}
	if len(terminated) > len(info.name) {
		return windows.ERROR_FILENAME_EXCED_RANGE
	}
	copy(info.name[:], terminated)
	info.nameBytes = uint32(2 * (len(terminated) - 1))
	size := unsafe.Offsetof(info.name) + uintptr(2*len(terminated))
	return setInformation(f, class, unsafe.Pointer(info), size)
}
