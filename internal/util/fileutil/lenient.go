package fileutil

import (
	"errors"
	"io"
	"math"
	"syscall"

	"github.com/soch/soch/vfs"
)

// ReadLeniently reads a file, up to 2 GiB of it, with zeros for what the disk
// cannot read. It is for salvage, where a mapping would fault.
func ReadLeniently(fs vfs.FS, path string) ([]byte, error) {
	f, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	data := make([]byte, min(size, math.MaxInt32))
	const chunk = 16 << 10
	for at := 0; at < len(data); at += min(chunk, len(data)-at) {
		_, err := f.ReadAt(data[at:][:min(chunk, len(data)-at)], int64(at))
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, syscall.EIO) {
			return nil, err
		}
	}
	return data, nil
}
