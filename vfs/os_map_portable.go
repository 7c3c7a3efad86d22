//go:build !windows

package vfs

import (
	"errors"
	"io"
	"io/fs"

	"golang.org/x/exp/mmap"
)

// portableMapping adapts [mmap.ReaderAt], whose errors do not name the file
// and which reports a read past the end as an error other than [io.EOF].
type portableMapping struct {
	name   string
	size   int64
	reader *mmap.ReaderAt // nil once closed
}

func mapPortable(name string) (Mapping, error) {
	reader, err := mmap.Open(name)
	if refusesMapping(err) {
		return openUnmapped(name)
	}
	if _, named := errors.AsType[*fs.PathError](err); named {
		return nil, err
	}
	if err != nil {
		return nil, pathError("map", name, err)
	}
	return &portableMapping{name: name, size: int64(reader.Len()), reader: reader}, nil
}

func (m *portableMapping) Size() int64 { return m.size }

func (*portableMapping) Bytes() []byte { return nil }

// WillRead does nothing: the library takes no hints, and leaves read-ahead to the system.
func (*portableMapping) WillRead(_, _ int64) {}

func (m *portableMapping) ReadAt(p []byte, offset int64) (int, error) {
	if m.reader == nil {
		return 0, pathError("read", m.name, fs.ErrClosed)
	}
	n, err := m.reader.ReadAt(p, min(offset, m.size))
	if err == nil || errors.Is(err, io.EOF) {
		return n, err
	}
	return n, pathError("read", m.name, err)
}

func (m *portableMapping) Close() error {
	reader := m.reader
	if reader == nil {
		return pathError("close", m.name, fs.ErrClosed)
	}
	m.reader = nil
	return pathError("close", m.name, reader.Close())
}
