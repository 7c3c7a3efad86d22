package version

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/memtable"
)

// Mem is a memtable with its place in the write-ahead log.
type Mem struct {
	*memtable.Memtable
	// Unused is called, from any goroutine, once no view holds the memtable.
	Unused func(*memtable.Memtable)
	// LastSeq and NextLog are set when the memtable is sealed. They are its last
	// sequence number, and the first log that holds a later one.
	LastSeq, NextLog uint64
	// Logs are the logs that its flush makes obsolete, if they are to be kept for the change feed.
	Logs []KeptLog
	// Gap says why the logs are not kept, if they are not.
	Gap GapCause

	refs atomic.Int32
	// Once the current view has dropped the memtable, heldBytes is its share of heldTotal; see held.go.
	heldBytes int64
	heldTotal *atomic.Int64
}

// Retain keeps the memtable alive, as a view does, until Release.
func (m *Mem) Retain() { m.refs.Add(1) }

// Release undoes Retain.
func (m *Mem) Release() {
	if m.refs.Add(-1) != 0 {
		return
	}
	if m.heldTotal != nil {
		m.heldTotal.Add(-m.heldBytes)
	}
	m.Unused(m.Memtable)
}

// Stripe picks one of a view's counters. Readers on different processors use
// different ones, so that they do not pass a cache line back and forth.
type Stripe uint32

const (
	// Stripes is the number of counters.
	Stripes = 16
	// retired is added to every counter of a view that has been replaced.
	retired = math.MinInt64 / 2
	// uncounted stands in for a view's readers until retire has added up all its counters.
	uncounted = math.MaxInt64 / 2
)

// View is the memtables and the tree of a store at one moment. Neither list changes once the view is built.
type View struct {
	Mems []*Mem // newest first, and all newer than Tree
	Tree Tree
	// Flushed is the last sequence number before the memtables.
	Flushed uint64
	// Last, in a read-only store, is the sequence number to read the view at.
	Last uint64
	// Files returns the result of Tree.Files, which it computes only once.
	Files func() Files

	set  *ViewSet
	mask *treeMask // nil except in some views of pinned snapshots
	// While the view is current, the number of its readers is the sum of the counters.
	// When it is replaced, that sum moves to remaining. Each reader then counts
	// remaining down, and the one that takes it to zero frees the view.
	remaining atomic.Int64
	_         [64]byte
	counters  [Stripes]struct {
		atomic.Int64
		_ [56]byte
	}
}

// Release ends an Acquire with the same stripe.
func (v *View) Release(s Stripe) {
	if v.counters[s%Stripes].Add(-1) < retired/2 && v.remaining.Add(-1) == 0 {
		v.free()
	}
}

// retain adds a holder, to be released with the same stripe. The view must have another holder meanwhile.
func (v *View) retain(s Stripe) {
	if v.counters[s%Stripes].Add(1) < retired/2 {
		v.remaining.Add(1)
	}
}

// retire marks a view that is no longer current, and frees it if it has no readers.
func (v *View) retire() {
	v.set.held.add(v)
	// A Release or a retain may change remaining between the swaps. It must not reach zero then.
	v.remaining.Store(uncounted)
	var readers int64
	for i := range v.counters {
		readers += v.counters[i].Swap(retired)
	}
	if v.remaining.Add(readers-uncounted) == 0 {
		v.free()
	}
}

// free drops the references that build took.
func (v *View) free() {
	v.set.held.remove(v)
	for _, m := range v.Mems {
		m.Release()
	}
	for s := range v.Tree.Slices {
		v.set.release(s.Table)
	}
}

// ViewSet holds the current view. It is safe for concurrent use.
type ViewSet struct {
	current atomic.Pointer[View]
	mu      sync.Mutex // serialises changes
	release func(*Table)
	held    heldViews
}

// NewViewSet returns a set whose view is empty. It calls release, from any goroutine,
// to undo each reference that it has added to a table.
func NewViewSet(release func(*Table)) *ViewSet {
	s := &ViewSet{release: release}
	s.current.Store(s.build(nil, nil, 0))
	return s
}

// build returns a view that holds a reference to each memtable, and one to a table for each of its slices.
func (s *ViewSet) build(mems []*Mem, t Tree, flushed uint64) *View {
	for _, m := range mems {
		m.Retain()
	}
	for slice := range t.Slices {
		slice.Refs.Add(1)
	}
	return &View{Mems: mems, Tree: t, Flushed: flushed, Files: sync.OnceValue(t.Files), set: s}
}

// Acquire returns the current view, or nil after Close.
func (s *ViewSet) Acquire(stripe Stripe) *View {
	for {
		v := s.current.Load()
		// A counter that is not positive belongs to a view that was retired after the load, so load again.
		if v == nil || v.counters[stripe%Stripes].Add(1) > 0 {
			return v
		}
	}
}

// AcquireTree is Acquire on stripe zero for a view without the memtables, so
// that long work on the tables does not keep flushed ones alive.
func (s *ViewSet) AcquireTree() *View {
	v := s.Acquire(0)
	if v == nil {
		return nil
	}
	defer v.Release(0)
	return v.withoutMemtables()
}

// withoutMemtables returns a view of the tables of v, to be released on any stripe.
func (v *View) withoutMemtables() *View { return detach(v.set.build(nil, v.Tree, v.Flushed)) }

// detach makes the caller the only holder of a view that is never current.
func detach(v *View) *View {
	v.counters[0].Add(1)
	v.retire()
	return v
}

// Shape returns the number of memtables and of runs.
func (s *ViewSet) Shape() (mems, runs int) {
	if v := s.current.Load(); v != nil {
		return len(v.Mems), len(v.Tree)
	}
	return 0, 0
}

// Push adds the newest memtable.
func (s *ViewSet) Push(m *Mem) {
	s.replace(func(old *View) *View { return s.build(append([]*Mem{m}, old.Mems...), old.Tree, old.Flushed) })
}

// Install replaces the tree. If flushed is set, the oldest memtable goes in the
// same step.
func (s *ViewSet) Install(t Tree, flushed bool) {
	s.replace(func(old *View) *View {
		if flushed {
			return s.build(old.Mems[:len(old.Mems)-1], t, old.Mems[len(old.Mems)-1].LastSeq)
		}
		return s.build(old.Mems, t, old.Flushed)
	})
}

// Replace replaces both the memtables and the tree. The memtables are given oldest first.
func (s *ViewSet) Replace(mems []*Mem, t Tree, flushed, last uint64) {
	v := s.buildOldestFirst(mems, t, flushed, last)
	s.replace(func(*View) *View { return v })
}

// Detached returns the view that Replace would make, to be released on any stripe.
func (s *ViewSet) Detached(mems []*Mem, t Tree, flushed, last uint64) *View {
	return detach(s.buildOldestFirst(mems, t, flushed, last))
}

func (s *ViewSet) buildOldestFirst(mems []*Mem, t Tree, flushed, last uint64) *View {
	mems = slices.Clone(mems)
	slices.Reverse(mems)
	v := s.build(mems, t, flushed)
	v.Last = last
	return v
}

// Close drops the current view. No change may follow.
func (s *ViewSet) Close() { s.replace(func(*View) *View { return nil }) }

// replace publishes the next view before it retires the old one. So what the two share never loses its last
// reference, and an Acquire that finds the old view retired finds the new one when it tries again.
func (s *ViewSet) replace(next func(old *View) *View) {
	s.mu.Lock()
	old := s.current.Load()
	v := next(old)
	if v != nil {
		s.held.addDropped(old, v)
	}
	s.current.Store(v)
	s.mu.Unlock()
	old.retire()
}
