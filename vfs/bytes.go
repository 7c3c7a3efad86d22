package vfs

import (
	"io"
	"io/fs"
	"math"
	"syscall"
)

// readAt reads from data, the content of the named file, as an [io.ReaderAt].
func readAt(name string, data, p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, pathError("read", name, fs.ErrInvalid)
	}
	n := copy(p, data[min(offset, int64(len(data))):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// sliceLength converts a size to the length of a slice, which may have only 32 bits.
func sliceLength(size int64) (int, error) {
	switch {
	case size < 0:
		return 0, fs.ErrInvalid
	case size > math.MaxInt:
		return 0, syscall.EFBIG
	}
	return int(size), nil
}
