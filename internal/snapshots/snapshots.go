// Package snapshots keeps track of open snapshots.
//
// A snapshot is usually just a sequence number, and compaction spares what it
// sees. Where the tree changes in ways that cannot spare it, it is pinned
// instead: it holds a view of its own. That is so in a read-only store, whose
// writer knows nothing of it, and once a later range delete is flushed.
package snapshots

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/view"
)

// List is safe for concurrent use. The zero value is empty.
type List struct {
	mu     sync.Mutex
	open   []*Snapshot // those that are not pinned, ascending
	pinned int
}

// Snapshot is one open snapshot.
type Snapshot struct {
	Seq  uint64
	list *List
	// special is set once it is pinned or closed. List.mu guards the rest.
	special atomic.Bool
	view    *view.View
	closed  bool
}

// Open opens a snapshot at the sequence number that now gives, which must never
// go down. Calling now under the lock means that a snapshot missing from one
// result of All is no older than anything written before that call.
func (l *List) Open(now func() uint64) *Snapshot {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := &Snapshot{Seq: now(), list: l}
	l.open = append(l.open, s)
	return s
}

// OpenPinned opens a snapshot of v at seq.
func (l *List) OpenPinned(v *view.View, seq uint64) *Snapshot {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := &Snapshot{Seq: seq, list: l}
	s.pin(v.Part(len(v.Mems)))
	return s
}

func (s *Snapshot) pin(v *view.View) {
	s.view = v
	s.list.pinned++
	s.special.Store(true)
}

// PinBelow pins the snapshots below seq, which lies in the oldest memtable of v.
func (l *List) PinBelow(seq uint64, v *view.View) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for ; len(l.open) > 0 && l.open[0].Seq < seq; l.open = l.open[1:] {
		l.open[0].pin(v.Part(1))
	}
}

// Exclusively runs f while no snapshot can be opened or listed.
func (l *List) Exclusively(f func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return f()
}

// All returns the distinct sequence numbers that compaction must spare, ascending.
func (l *List) All() (seqs []uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.open {
		seqs = append(seqs, s.Seq)
	}
	return slices.Compact(seqs)
}

// Len returns the number of open snapshots.
func (l *List) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.open) + l.pinned
}

// View takes the current view, acquired just before, and returns the one to read
// in its place: the same, the pinned one, or nil if the snapshot is closed.
func (s *Snapshot) View(current *view.View, stripe view.Stripe) *view.View {
	if !s.special.Load() {
		return current
	}
	current.Release(stripe)
	s.list.mu.Lock()
	defer s.list.mu.Unlock()
	if s.view != nil {
		s.view.Retain()
	}
	return s.view
}

// Ordinary reports whether the snapshot is open and not pinned.
func (s *Snapshot) Ordinary() bool { return !s.special.Load() }

// Close reports whether the snapshot was open.
func (s *Snapshot) Close() bool {
	l := s.list
	l.mu.Lock()
	wasOpen, pinned := !s.closed, s.view
	s.closed, s.view = true, nil
	s.special.Store(true)
	if pinned != nil {
		l.pinned--
	} else if i := slices.Index(l.open, s); i >= 0 {
		l.open = slices.Delete(l.open, i, i+1)
	}
	l.mu.Unlock()
	if pinned != nil {
		pinned.Release(0)
	}
	return wasOpen
}
