package vfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/windows"
)

// byPath looks up each name afresh, by its path. The files that it opens can be renamed and removed meanwhile.
type byPath struct{}

// openFile knows the flags that this package uses: O_RDONLY, O_RDWR, O_CREATE and O_TRUNC.
func (byPath) openFile(name string, flag int) (*os.File, error) {
	request := openRequest{access: windows.FILE_GENERIC_READ, create: flag&os.O_CREATE != 0}
	if flag&os.O_RDWR != 0 {
		request.access |= windows.FILE_GENERIC_WRITE
		request.options = windows.FILE_NON_DIRECTORY_FILE
	}
	f, err := request.open(name)
	if err != nil {
		return nil, pathError("open", name, translate(err))
	}
	if flag&os.O_TRUNC == 0 {
		return f, nil
	}
	err = f.Truncate(0)
	if err != nil {
		closeQuietly(f)
		return nil, translate(err)
	}
	return f, nil
}

// forRenaming opens a file with write-through, so that NTFS has a rename on disk before the call returns.
var forRenaming = openRequest{
	access:  windows.DELETE,
	options: windows.FILE_OPEN_REPARSE_POINT | windows.FILE_WRITE_THROUGH,
}

func (byPath) rename(oldName, newName string) error {
	f, err := forRenaming.open(oldName)
	if err == nil {
		defer closeQuietly(f)
		attempt := func() error { return renameOver(f, newName) }
		err = retryWhile(attempt,
			windows.STATUS_ACCESS_DENIED, windows.STATUS_SHARING_VIOLATION, windows.STATUS_DELETE_PENDING)
	}
	if err != nil {
		return &os.LinkError{Op: "rename", Old: oldName, New: newName, Err: translate(err)}
	}
	return nil
}

// renameOver makes one attempt to give newName to f. NTFS can replace a file that is open, as Unix does. FAT,
// most network shares and Wine 8 only have the older kind of rename, which is denied until the file is closed.
// Moving that file aside first would not do, since a reader or a crash could then find the name missing.
func renameOver(f *os.File, newName string) error {
	const replace = windows.FILE_RENAME_REPLACE_IF_EXISTS
	err := renameOpenFile(f, newName, fileRenameInformationEx, replace|windows.FILE_RENAME_POSIX_SEMANTICS)
	if err == nil {
		return nil
	}
	// File systems differ in how they say that they lack the newer kind, so any failure leads to the older.
	return renameOpenFile(f, newName, windows.FileRenameInformation, replace)
}

func (byPath) link(oldName, newName string) error { return translate(os.Link(oldName, newName)) }

func (byPath) mkdir(dir string) error { return translate(os.Mkdir(dir, privateDir)) }

// isAt opens the name itself. With a result of [os.Stat], [os.SameFile] would look the name up a second time,
// and would take a failure to do so for another file.
func (byPath) isAt(f *os.File, name string) (bool, error) {
	named, err := openRequest{}.open(name)
	if err != nil {
		return false, pathError("stat", name, translate(err))
	}
	defer closeQuietly(named)
	namedID, err := identify(named)
	if err != nil {
		return false, err
	}
	openID, err := identify(f)
	if err != nil {
		return false, err
	}
	// Wine 8 gives volume 0 for an open file that has been renamed, so that number rules nothing out.
	sameVolume := openID.volume == namedID.volume || openID.volume == 0
	return sameVolume && openID.index == namedID.index, nil
}

// fileID is what Unix calls a file's device and inode.
type fileID struct {
	volume uint32
	index  uint64
}

func identify(f *os.File) (fileID, error) {
	var info windows.ByHandleFileInformation
	err := withDescriptor(f, "stat", func(fd uintptr) error {
		return translate(windows.GetFileInformationByHandle(windows.Handle(fd), &info))
	})
	index := uint64(info.FileIndexHigh)<<32 | uint64(info.FileIndexLow)
	return fileID{volume: info.VolumeSerialNumber, index: index}, err
}

// readNames returns the names in a directory, in any order, without those of removed files.
func readNames(_ resolver, dir string) ([]string, error) {
	names, err := readAllNames(dir)
	return slices.DeleteFunc(names, isRemovedName), err
}

func readAllNames(dir string) ([]string, error) {
	d, err := openDir(dir, windows.FILE_GENERIC_READ)
	if err != nil {
		return nil, err
	}
	defer closeQuietly(d)
	names, err := d.Readdirnames(0)
	if err != nil {
		return nil, translate(err)
	}
	return names, nil
}

// openDir opens a directory. As on Unix, the error matches ENOTDIR if a file is in the way, and
// [fs.ErrNotExist] if the directory is missing, but never both.
func openDir(dir string, access uint32) (*os.File, error) {
	d, err := openRequest{access: access, options: windows.FILE_DIRECTORY_FILE}.open(dir)
	err = translate(err)
	if errors.Is(err, windows.ERROR_PATH_NOT_FOUND) || errors.Is(err, windows.ERROR_FILE_NOT_FOUND) {
		// The first of these codes stands for either case, and Go has it match both errors.
		err = windows.ERROR_FILE_NOT_FOUND
		if isFileInTheWay(dir) {
			err = translate(windows.ERROR_DIRECTORY)
		}
	}
	return d, pathError("open", dir, err)
}

// isFileInTheWay reports whether the longest part of path that exists is not a directory.
func isFileInTheWay(path string) bool {
	info, err := os.Stat(path)
	parent := filepath.Dir(path)
	if errors.Is(err, fs.ErrNotExist) && parent != path {
		return isFileInTheWay(parent)
	}
	return err == nil && !info.IsDir()
}
