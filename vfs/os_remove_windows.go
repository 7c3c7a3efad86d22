package vfs

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
	"unsafe"

	"golang.org/x/sys/windows"
)

// removedPrefix begins the name under which a removed file waits for its last handle to close.
const removedPrefix = ".soch-removed-"

func isRemovedName(name string) bool { return strings.HasPrefix(name, removedPrefix) }

// remove frees the name at once, as Unix does, even while readers have the file open or mapped.
func (byPath) remove(name string) error {
	f, err := openRequest{access: windows.DELETE, options: windows.FILE_OPEN_REPARSE_POINT}.open(name)
	if err != nil {
		return pathError("remove", name, translate(err))
	}
	flags := uint32(windows.FILE_DISPOSITION_DELETE | windows.FILE_DISPOSITION_POSIX_SEMANTICS)
	err = setInformation(f, windows.FileDispositionInformationEx, unsafe.Pointer(&flags), unsafe.Sizeof(flags))
	closeQuietly(f)
	if err == nil {
		return nil
	}
	// NTFS may refuse that for a mapped file. FAT, most network shares and Wine 8 refuse it always.
	return removeOnLastClose(name)
}

// forRemoval opens a file so that Windows deletes it when its last handle closes, even if the process dies.
var forRemoval = openRequest{
	access:  windows.DELETE,
	options: windows.FILE_OPEN_REPARSE_POINT | windows.FILE_NON_DIRECTORY_FILE | windows.FILE_DELETE_ON_CLOSE,
}

// removeOnLastClose leaves the file to be deleted once its readers are done. Until then it keeps a name, which
// can be neither opened nor used again, so it is given one that nobody wants and that List leaves out.
func removeOnLastClose(name string) error {
	f, err := forRemoval.open(name)
	if err != nil {
		// It may be a directory or a read-only file. Package os deals with those.
		return translate(os.Remove(name))
	}
	defer closeQuietly(f)
	dir, _ := filepath.Split(name)
	// A full disk may have no room for the new name. The file is deleted all the same.
	_ = renameOpenFile(f, dir+removedPrefix+rand.Text(), windows.FileRenameInformation, 0)
	return nil
}

// sweepRemoved deletes the removed files that a power cut has left in dir, since Windows does not keep on disk
// that a deletion is pending. One that a reader still has open is refused, and goes by itself.
func sweepRemoved(dir string) {
	names, _ := readAllNames(dir)
	for _, name := range names {
		if isRemovedName(name) {
			_ = os.Remove(filepath.Join(dir, name))
		}
	}
}
