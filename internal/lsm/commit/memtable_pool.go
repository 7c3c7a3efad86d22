package commit

import (
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/memtable"
)

// memtablePool keeps flushed memtables for reuse, so long as those kept and those in use number at most
// MaxMemtables. One that a reader holds for long comes back after another has taken its place, and is freed.
type memtablePool struct {
	shared *sharedPool // If it is set, it does all the work.

	mu     sync.Mutex
	kept   []*memtable.Memtable
	inUse  int
	closed bool
}

func (s *memtablePool) keep(m *memtable.Memtable) {
	if s.shared != nil {
		s.shared.keep(m)
		return
	}
	reusable := m.Reuse()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inUse--
	if reusable && !s.closed && s.inUse+len(s.kept) < MaxMemtables {
		s.kept = append(s.kept, m)
	} else {
		m.Free()
	}
}

// take returns an empty memtable with room for d.
func (s *memtablePool) take(size int64, d demand) (*memtable.Memtable, error) {
	if s.shared != nil {
		return s.shared.take(size, d)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if n := len(s.kept); n > 0 {
		m := s.kept[n-1]
		s.kept = s.kept[:n-1]
		if m.Fits(d.count, d.bytes) {
			s.inUse++
			return m, nil
		}
		m.Free()
	}
	m, err := memtable.New(base.Engine, size, d.count, d.bytes)
	if err == nil {
		s.inUse++
	}
	return m, err
}

// drop frees the kept memtables. If forGood is set, none is kept from then on.
func (s *memtablePool) drop(forGood bool) {
	if s.shared != nil {
		s.shared.drop(forGood)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.kept {
		m.Free()
	}
	s.kept = nil
	s.closed = s.closed || forGood
}

// trim gives back the memory and the file that are kept for reuse.
func (p *Pipeline) trim() error {
	p.pool.drop(false)
	return p.o.Log.Trim()
}
