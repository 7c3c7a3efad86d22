package vfs

import (
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// viewMapping copies out of a view of a file.
type viewMapping struct {
	// file stays open with the view. Windows discards a removed file's content when its last handle closes,
	// and a view does not count as one.
	file *os.File
	size int64
	data []byte // It is nil once closed, and never before.
}

func (osFS) mapDirect(name string) (Mapping, error) { return mapPortable(name) }

// mapPortable does not use golang.org/x/exp/mmap, which opens the file so that nobody can remove it.
func mapPortable(name string) (Mapping, error) {
	f, err := byPath{}.openFile(name, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	size, err := osFile{File: f}.Size()
	if err != nil {
		closeQuietly(f)
		return nil, err
	}
	data, err := mapView(windows.Handle(f.Fd()), size)
	if err != nil {
		closeQuietly(f)
		return nil, pathError("map", name, translate(err))
	}
	return &viewMapping{file: f, size: size, data: data}, nil
}

// mapView maps the first size bytes of a file for reading.
func mapView(file windows.Handle, size int64) ([]byte, error) {
	if size == 0 {
		return []byte{}, nil // Windows refuses to map an empty file.
	}
	if size > math.MaxInt {
		return nil, windows.ERROR_FILE_TOO_LARGE
	}
	section, err := windows.CreateFileMapping(file, nil, windows.PAGE_READONLY, uint32(size>>32), uint32(size), nil)
	if err != nil {
		return nil, err
	}
	address, err := windows.MapViewOfFile(section, windows.FILE_MAP_READ, 0, 0, uintptr(size))
	_ = windows.CloseHandle(section) // The view keeps the section alive.
	if err != nil {
		return nil, err
	}
	// The address lies outside Go's heap, so it is safe to make a pointer of it.
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), size), nil
}

func (m *viewMapping) Size() int64 { return m.size }

func (*viewMapping) Bytes() []byte { return nil }

// WillRead does nothing, and leaves read-ahead to the system.
func (*viewMapping) WillRead(_, _ int64) {}

func (m *viewMapping) ReadAt(p []byte, offset int64) (int, error) {
	if m.data == nil {
		return 0, pathError("read", m.file.Name(), fs.ErrClosed)
	}
	if offset < 0 {
		return 0, pathError("read", m.file.Name(), fs.ErrInvalid)
	}
	n := copy(p, m.data[min(offset, m.size):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (m *viewMapping) Close() error {
	if m.data == nil {
		return pathError("close", m.file.Name(), fs.ErrClosed)
	}
	var unmapErr error
	if m.size > 0 {
		unmapErr = windows.UnmapViewOfFile(uintptr(unsafe.Pointer(&m.data[0])))
	}
	m.data = nil
	return errors.Join(pathError("close", m.file.Name(), unmapErr), translate(m.file.Close()))
}
