package compact

import (
	"errors"
	"fmt"
	"os"
	"sync"
)

// scratch is the one temporary file of a build, in pages. A page that has been
// read for the last time is used again, so distributing the records takes little
// more disk than they do. It is safe for concurrent use.
type scratch struct {
	file     *os.File
	pageSize int
	leftover bool // close must remove the file

	mu    sync.Mutex
	pages uint32
	free  []uint32
}

// partition is a stream of bytes in the scratch file. Partitions are joined by appending.
type partition []extent

// extent is the start of a page.
type extent struct{ page, size uint32 }

func newScratch(dir string, pageSize int) (*scratch, error) {
	f, err := os.CreateTemp(dir, ".soch-compact-")
	if err != nil {
		return nil, scratchError(err)
	}
	// Where an open file can be unlinked, not even a kill leaves it behind.
	return &scratch{file: f, pageSize: pageSize, leftover: os.Remove(f.Name()) != nil}, nil
}

func scratchError(err error) error {
	return fmt.Errorf("soch: the scratch file of an index: %w", err)
}

func (s *scratch) close() error {
	err := s.file.Close()
	if s.leftover {
		err = errors.Join(err, os.Remove(s.file.Name()))
	}
	return err
}

func (s *scratch) allocate() (page uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.free) - 1; last >= 0 {
		page = s.free[last]
		s.free = s.free[:last]
		return page
	}
	s.pages++
	return s.pages - 1
}

func (s *scratch) release(p ...extent) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range p {
		s.free = append(s.free, e.page)
	}
}

func (s *scratch) offset(e extent) int64 { return int64(e.page) * int64(s.pageSize) }

// read fills the start of to.
func (s *scratch) read(e extent, to []byte) error {
	if _, err := s.file.ReadAt(to[:e.size], s.offset(e)); err != nil {
		return scratchError(err)
	}
	return nil
}

// partitionWriter makes one partition after another.
type partitionWriter struct {
	scratch   *scratch
	page      []byte // its capacity is the page size
	partition partition
}

func (w *partitionWriter) write(b []byte) error {
	for len(b) > cap(w.page)-len(w.page) {
		room := cap(w.page) - len(w.page)
		w.page = append(w.page, b[:room]...)
		b = b[room:]
		if err := w.flush(); err != nil {
			return err
		}
	}
	w.page = append(w.page, b...)
	return nil
}

func (w *partitionWriter) flush() error {
	if len(w.page) == 0 {
		return nil
	}
	e := extent{w.scratch.allocate(), uint32(len(w.page))}
	if _, err := w.scratch.file.WriteAt(w.page, w.scratch.offset(e)); err != nil {
		return scratchError(err)
	}
	w.partition = append(w.partition, e)
	w.page = w.page[:0]
	return nil
}

// finish returns what was written since it was last called.
func (w *partitionWriter) finish() (partition, error) {
	err := w.flush()
	p := w.partition
	w.partition = nil
	return p, err
}
