package vfs

import (
	"io"
	"io/fs"
)

// memMapping is a read-only mapping of a file of a [Mem].
type memMapping struct {
	*handle
	kind MappingKind
	size int
}

func (m *memMapping) Size() int64 { return int64(m.size) }

func (*memMapping) WillRead(_, _ int64) {}

// Bytes returns a frozen image and never the window itself, whose readers the
// race detector would report against its writer.
func (m *memMapping) Bytes() []byte {
	m.mem.mu.Lock()
	defer m.mem.mu.Unlock()
	switch {
	case m.closed || m.kind == PortableMapping:
		return nil
	case m.size == 0:
		return []byte{}
	}
	m.node.file.absorb(0, m.size)
	view := m.node.file.cached.share()
	view.resize(m.size)
	return view.bytes[:m.size:m.size]
}

func (m *memMapping) ReadAt(p []byte, offset int64) (n int, err error) {
	err = m.use(OpRead.String(), func() error {
		if offset < 0 {
			return fs.ErrInvalid
		}
		n = int(min(int64(len(p)), max(m.Size()-offset, 0)))
		inFile := m.node.file.read(p[:n], offset)
		clear(p[inFile:n])
		return nil
	})
	if err == nil && n < len(p) {
		return n, io.EOF
	}
	return n, err
}

// memRegion is a writable mapping of a file of a [Mem].
type memRegion struct {
	*handle
	data []byte
}

func (r *memRegion) Bytes() []byte { return r.data }

func (r *memRegion) Done(int64, int64) {}
