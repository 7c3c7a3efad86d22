package vfs

import (
	"errors"
	"io/fs"

	"golang.org/x/sys/windows"
)

// These methods stand in front of those of the embedded file, to translate their errors.

func (f osFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	return n, translate(err)
}

func (f osFile) WriteAt(p []byte, offset int64) (int, error) {
	n, err := f.File.WriteAt(p, offset)
	return n, translate(err)
}

func (f osFile) Stat() (fs.FileInfo, error) {
	info, err := f.File.Stat()
	if errors.Is(err, windows.ERROR_INVALID_HANDLE) {
		// Stat is the one method that passes the handle of a closed file on to Windows.
		return nil, pathError("stat", f.Name(), fs.ErrClosed)
	}
	return info, translate(err)
}

func (f osFile) Truncate(size int64) error { return translate(f.File.Truncate(size)) }

func (f osFile) Sync() error { return translate(f.File.Sync()) }

func (f osFile) Close() error { return translate(f.File.Close()) }
