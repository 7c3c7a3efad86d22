package vfs

import (
	"io"
	"sync"
	"sync/atomic"
)

// Mem is a file system in memory that knows what has been synced, so that a
// test can cut its power, fill it up or fail any operation. All its methods
// are safe for concurrent use. Make one with [NewMem].
//
// It starts with one empty directory, which both "/" and "." name. It has no
// symbolic links and no holes, and its mappings never fault: what a file has
// lost since it was mapped reads as zeros. A slice from [Mapping.Bytes] holds
// the content at the time of that call. Once a file has a larger [Region], its
// smaller, older ones must no longer be used.
type Mem struct {
	interceptor atomic.Pointer[func(Op) error]

	// mu guards the fields below, and every inode and handle of this Mem.
	mu            sync.Mutex
	root          *inode
	handles       int
	usedBytes     int64
	capacityBytes int64
}

var _ FS = (*Mem)(nil)

// NewMem returns an empty file system of unlimited capacity.
func NewMem() *Mem { return &Mem{root: &inode{dir: newDirectory(nil)}} }

// Create implements [FS].
func (m *Mem) Create(name string) (file File, err error) {
	err = m.do(OpCreate, name, func() error {
		n, err := m.findOrCreateFile(name)
		if err != nil {
			return err
		}
		m.setSize(n, 0)
		file = &memFile{handle: m.newHandle(name, n), writable: true}
		return nil
	})
	return file, err
}

// Open implements [FS].
func (m *Mem) Open(name string) (File, error) { return m.open(name, false) }

// OpenWritable implements [FS].
func (m *Mem) OpenWritable(name string) (File, error) { return m.open(name, true) }

func (m *Mem) open(name string, writable bool) (file File, err error) {
	err = m.do(OpOpen, name, func() error {
		n, err := m.findFile(name)
		if err != nil {
			return err
		}
		file = &memFile{handle: m.newHandle(name, n), writable: writable}
		return nil
	})
	return file, err
}

// Map implements [FS].
func (m *Mem) Map(name string, kind MappingKind) (mapping Mapping, err error) {
	err = m.do(OpMap, name, func() error {
		n, err := m.findFile(name)
		if err != nil {
			return err
		}
		mapping = &memMapping{handle: m.newHandle(name, n), kind: kind, size: n.file.size()}
		return nil
	})
	return mapping, err
}

// Lock implements [FS].
func (m *Mem) Lock(name string) (lock io.Closer, err error) {
	err = m.do(OpLock, name, func() error {
		n, err := m.findOrCreateFile(name)
		if err != nil {
			return err
		}
		if n.locked {
			return ErrLocked
		}
		n.locked = true
		h := m.newHandle(name, n)
		h.onClose = func() { n.locked = false }
		lock = h
		return nil
	})
	return lock, err
}
