//go:build unix

package vfs

import (
	"io"
	"io/fs"
	"math"
	"os"

	"golang.org/x/sys/unix"
)

// directMapping is mapped memory used in place, as a [Mapping] or a [Region].
type directMapping struct {
	name string
	size int64
	data []byte // nil once closed, and never before
}

func (o osFS) mapDirect(name string) (Mapping, error) {
	f, err := o.names.openFile(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	size, err := osFile{File: f}.Size()
	if err != nil {
		closeQuietly(f)
		return nil, err
	}
	m, err := mapFile(f, size, unix.PROT_READ, unix.MAP_SHARED)
	if refusesMapping(err) {
		// FUSE with direct I/O allows a private mapping, which reads the same from a file that never changes.
		m, err = mapFile(f, size, unix.PROT_READ, unix.MAP_PRIVATE)
	}
	if refusesMapping(err) {
		return newUnmapped(f)
	}
	closeQuietly(f)
	if err != nil {
		return nil, err
	}
	return m, nil
}

// mapFile maps the first size bytes of f. The mapping outlives f.
func mapFile(f *os.File, size int64, protection, sharing int) (*directMapping, error) {
	if size > math.MaxInt {
		return nil, pathError("map", f.Name(), unix.EFBIG)
	}
	m := &directMapping{name: f.Name(), size: size, data: []byte{}}
	if size == 0 {
		return m, nil // mmap refuses an empty range
	}
	err := withDescriptor(f, "map", func(fd uintptr) (err error) {
		m.data, err = unix.Mmap(int(fd), 0, int(size), protection, sharing)
		return err
	})
	if err != nil {
		return nil, err
	}
	// Read-ahead wastes I/O on point reads, and is worse for writes: it makes
	// ext4 use large folios, which are dirtied whole, so that each synced append
	// of 100 bytes rewrites up to 2 MiB. A refused hint costs only speed.
	_ = unix.Madvise(m.data, unix.MADV_RANDOM)
	return m, nil
}

func (m *directMapping) Size() int64 { return m.size }

func (m *directMapping) Bytes() []byte { return m.data }

func (m *directMapping) ReadAt(p []byte, offset int64) (int, error) {
	if m.data == nil {
		return 0, pathError("read", m.name, fs.ErrClosed)
	}
	if offset < 0 {
		return 0, pathError("read", m.name, fs.ErrInvalid)
	}
	n := copy(p, m.data[min(offset, m.size):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// hintBytes is the most that one MADV_WILLNEED asks for. Linux silently ignores what lies beyond the disk's
// read-ahead or its largest request, whichever is more, and 128 KiB is the usual read-ahead.
const hintBytes = 128 << 10

func (m *directMapping) WillRead(offset, length int64) {
	if offset < 0 && length > 0 {
		offset, length = 0, length+offset
	}
	size := int64(len(m.data))
	if length <= 0 || offset >= size {
		return
	}
	end := offset + min(length, size-offset)
	start := offset - offset%int64(os.Getpagesize())
	for ; start < end; start += hintBytes {
		_ = unix.Madvise(m.data[start:min(start+hintBytes, end)], unix.MADV_WILLNEED) // It is only a hint.
	}
}

// Done drops the whole pages of a range from the page tables, all at once. A
// sync would otherwise write-protect them one by one, and interrupt every other
// processor for each.
func (m *directMapping) Done(offset, length int64) {
	page := int64(os.Getpagesize())
	start := (max(offset, 0) + page - 1) / page * page
	end := min(offset+length, int64(len(m.data))) / page * page
	if start < end {
		_ = unix.Madvise(m.data[start:end], unix.MADV_DONTNEED) // only a hint
	}
}

func (m *directMapping) Close() error {
	data := m.data
	m.data = nil
	switch {
	case data == nil:
		return pathError("close", m.name, fs.ErrClosed)
	case len(data) == 0:
		return nil
	}
	return pathError("close", m.name, unix.Munmap(data))
}
