package commit

import (
	"errors"
	"sync"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/budget"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
)

const (
	// A grant grows by an eighth at a time, within these bounds.
	grantGrowthShare = 8
	minGrantGrowth   = 8 << 10
	maxGrantGrowth   = 1 << 20

	// A memtable fills two buffers, and the last page of each is partly unused.
	smallPageSlack = 2 * (4 << 10)
	hugePageSlack  = 2 * (2 << 20)
	// minHugeSize is the smallest memtable that is worth that slack.
	minHugeSize = 32 << 20

	// A memtable's filter is sized for all that it could hold, and takes its memory almost at once. So a memtable has
	// room for only a few times what its store can be expected to write, unless the last one was too small.
	minSharedSize = 256 << 10
	usualMargin   = 4
	fullMargin    = 32
)

// sharedPool stands in for memtablePool in a store that shares its budget. Each memtable has a grant, which grows
// ahead of its entries.
//
// Lock order: the pipeline's mu and stateMu, mu here, the allowance's. Only the first is held during a wait.
type sharedPool struct {
	p       *Pipeline
	account *budget.Account

	// The pipeline's mu guards these fields.
	active   *granted
	lastSize int64 // This is how much the last memtable held.
	lastFull bool  // It was sealed because it was full.

	mu     sync.Mutex
	inUse  map[*memtable.Memtable]*granted
	kept   *granted
	closed bool
}

// granted is a memtable with its grant.
type granted struct {
	*memtable.Memtable
	grant *budget.Grant
	size  int64 // It was made with this size.
	slack int64 // This much of the grant is for the unused ends of pages.
	bytes int64 // This is the size of the grant.
	// sealedAs is set from its seal until it is unused. The pool's mu guards it.
	sealedAs *version.Mem
}

// newSharedPool returns nil if the store has a budget of its own.
func newSharedPool(p *Pipeline) *sharedPool {
	if p.o.Account == nil {
		return nil
	}
	return &sharedPool{p: p, account: p.o.Account, inUse: map[*memtable.Memtable]*granted{}}
}

// makeRoom finds a place for a batch that does not fit the active memtable, or its grant. The caller holds mu.
func (p *Pipeline) makeRoom(d demand) error {
	s := p.pool.shared
	switch {
	case s == nil || p.active == nil:
		return p.rotate(d)
	case !p.active.Fits(d.count, d.bytes):
		s.lastFull = true
		return p.rotate(d)
	}
	err := s.cover(s.active, d)
	if errors.Is(err, budget.ErrReclaimed) {
		return p.rotate(d)
	}
	return err
}

// cover waits until the grant of m, which is or will be the active memtable, has room for d.
func (s *sharedPool) cover(m *granted, d demand) error {
	needed, full := m.Footprint(d.count, d.bytes)
	if needed+m.slack > m.bytes {
		ahead := min(max(needed/grantGrowthShare, minGrantGrowth), maxGrantGrowth)
		more := min(needed+ahead, full) + m.slack - m.bytes
		start := time.Now()
		waited, err := m.grant.Grow(more)
		if waited {
			s.p.stalledNanos.Add(int64(time.Since(start)))
		}
		if err != nil {
			return err
		}
		m.bytes += more
	}
	s.p.ungranted = int(full + m.slack - m.bytes)
	return nil
}

// take returns an empty memtable of at most maxSize bytes, or larger if d needs that, with a grant for d. The caller
// holds the pipeline's mu.
func (s *sharedPool) take(maxSize int64, d demand) (*memtable.Memtable, error) {
	m := s.takeKept(d)
	if m == nil {
		var err error
		if m, err = s.build(maxSize, d); err != nil {
			return nil, err
		}
	}
	if err := s.cover(m, d); err != nil {
		m.free()
		return nil, err
	}
	s.active = m
	s.lastFull = false
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inUse[m.Memtable] = m
	return m.Memtable, nil
}

// takeKept returns the memtable that was kept for reuse, if there is one and its grant has room for d.
func (s *sharedPool) takeKept(d demand) *granted {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.kept
	if m == nil {
		return nil
	}
	s.kept = nil
	needed, _ := m.Footprint(d.count, d.bytes)
	if m.Fits(d.count, d.bytes) && needed+m.slack <= m.bytes && m.grant.Reuse() {
		return m
	}
	m.free()
	return nil
}

// build returns a new memtable with an empty grant.
func (s *sharedPool) build(maxSize int64, d demand) (_ *granted, err error) {
	size := usualMargin * max(s.account.EvenShare(), s.lastSize, int64(d.bytes))
	if s.lastFull {
		size = max(size, fullMargin*s.lastSize)
	}
	m := &granted{size: min(max(size, minSharedSize), maxSize), slack: smallPageSlack}
	newMemtable := memtable.NewSparse
	if m.size >= minHugeSize && (s.lastFull || s.lastSize >= minHugeSize/2) {
		newMemtable = memtable.New
		m.slack = hugePageSlack
	}
	if m.Memtable, err = newMemtable(base.Engine, m.size, d.count, d.bytes); err != nil {
		return nil, err
	}
	m.grant = s.account.NewGrant(func() { s.reclaim(m) })
	return m, nil
}

func (m *granted) free() {
	m.Free()
	m.grant.Release()
}

// reclaim frees m if it is kept for reuse, and starts its flush if it is active.
func (s *sharedPool) reclaim(m *granted) {
	s.mu.Lock()
	wasKept := s.kept == m
	if wasKept {
		s.dropKept()
	}
	s.mu.Unlock()
	if wasKept {
		return
	}
	s.p.mu.Lock()
	defer s.p.mu.Unlock()
	// The memtable may have been flushed and reused since it was asked for.
	if s.active == m && m.grant.Reclaimed() {
		s.p.seal()
	}
}

// sealed notes that the active memtable takes no more writes. The caller holds the pipeline's mu. s may be nil.
func (s *sharedPool) sealed(as *version.Mem) {
	if s == nil {
		return
	}
	m := s.active
	s.active = nil
	s.lastSize = m.Size()
	s.mu.Lock()
	defer s.mu.Unlock()
	m.sealedAs = as
	m.grant.Seal()
}

// flushEnded notes the result of an attempt to flush the oldest sealed memtable. The caller holds the pipeline's
// stateMu. s may be nil.
func (s *sharedPool) flushEnded(err error) {
	if s == nil {
		return
	}
	s.account.SetFlushErr(err)
	// Recovered memtables have no grants, and the memory that Open borrowed for them is returned when it ends.
	if s.p.recovered > 0 && err != nil {
		s.account.Hold(s.p.sealedBytes)
	} else if s.p.recovered == 1 {
		s.account.Hold(0)
	}
	flushed := s.p.sealed[0]
	s.mu.Lock()
	defer s.mu.Unlock()
	if m := s.inUse[flushed.Memtable]; err == nil && m != nil && m.sealedAs == flushed {
		m.grant.Hold() // A reader still has it.
	}
}

// keep takes a memtable that no view holds. It keeps it for reuse if the store is busy enough to fill memtables of
// the largest size, and nobody else needs the memory.
func (s *sharedPool) keep(unused *memtable.Memtable) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.inUse[unused]
	delete(s.inUse, unused)
	m.sealedAs = nil
	wanted := !s.closed && s.kept == nil && len(s.inUse) < MaxMemtables
	busy := m.size == s.p.o.MemtableSize && m.bytes >= m.size
	if wanted && busy && m.Reuse() && m.grant.Keep() {
		s.kept = m
	} else {
		m.free()
	}
}

// drop frees the kept memtable. If forGood is set, none is kept from then on.
func (s *sharedPool) drop(forGood bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropKept()
	s.closed = s.closed || forGood
}

func (s *sharedPool) dropKept() {
	if s.kept != nil {
		s.kept.free()
		s.kept = nil
	}
}

// activeSize returns the size that the active memtable, which must exist, was made with. The caller holds mu.
func (p *Pipeline) activeSize() int64 {
	if p.pool.shared != nil {
		return p.pool.shared.active.size
	}
	return p.o.MemtableSize
}
