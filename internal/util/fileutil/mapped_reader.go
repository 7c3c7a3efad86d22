package fileutil

import (
	"fmt"
	"os"
	"runtime/debug"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// MappedReader makes an mmap of a file behave like any other [io.ReaderAt]: a file that shrinks,
// or a read during Close, is an error and not a crash. It is safe for concurrent use.
type MappedReader struct {
	file *Mapped

	mu      sync.RWMutex
	mapping vfs.Mapping // nil once closed
}

// OpenMappedReader maps a regular file through golang.org/x/exp/mmap.
func OpenMappedReader(path string) (*MappedReader, error) {
	// A pipe would make the open wait, and then look empty.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file, and cannot be read at an offset", path)
	}
	m, err := vfs.OS().Map(path, vfs.PortableMapping)
	if err != nil {
		return nil, err
	}
	return &MappedReader{file: NewMapped(path, m), mapping: m}, nil
}

// Name returns the file's path.
func (f *MappedReader) Name() string { return f.file.Path() }

// Size returns the length that the file had when it was opened.
func (f *MappedReader) Size() int64 { return f.file.Size() }

// ReadAt copies out of the mapping.
func (f *MappedReader) ReadAt(p []byte, offset int64) (n int, err error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.mapping == nil {
		return 0, base.ErrClosed
	}
	defer f.file.Guard(debug.SetPanicOnFault(true), &err)
	return f.mapping.ReadAt(p, offset)
}

// Close waits for the reads under way, and unmaps the file.
func (f *MappedReader) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.mapping == nil {
		return base.ErrClosed
	}
	f.mapping = nil
	return f.file.Close()
}
