package version

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/memtable"
)

// SnapshotList keeps track of the open snapshots. It is safe for concurrent use, and its zero value is empty.
//
// A snapshot is usually just a sequence number, and compaction keeps the versions
// that it sees. Where the tree changes in ways that cannot keep them, the snapshot
// is pinned instead: it holds a view of its own. That is so in a read-only store,
// whose writer knows nothing of it, and once a later range delete is flushed.
//
// The snapshot of a transaction is also watched: at its commit the transaction
// must find every later write. So even once it is pinned, compaction keeps the
// sequence numbers and tombstones after it, and the snapshot keeps the flushed range
// deletes, which leave no trace in the tables.
type SnapshotList struct {
	mu    sync.Mutex
	open  []*Snapshot // those that are watched or not pinned, ascending
	count int         // of all that are open
}

// Snapshot is one open snapshot.
type Snapshot struct {
	Seq     uint64
	list    *SnapshotList
	watched bool
	// pinnedOrClosed lets the reads of any other snapshot avoid list.mu, which guards the fields below.
	pinnedOrClosed atomic.Bool
	view           *View
	deleted        []memtable.RangeDeletes // if it is watched: see FlushedDeletes
	closed         bool
}

// Open opens a snapshot at the sequence number that now gives, which must never
// go down. Calling now under the lock means that a snapshot missing from one
// result of All is no older than anything written before that call.
func (l *SnapshotList) Open(now func() uint64, watched bool) *Snapshot {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := &Snapshot{Seq: now(), list: l, watched: watched}
	l.open = append(l.open, s)
	l.count++
	return s
}

// OpenPinned opens a snapshot of v at seq.
func (l *SnapshotList) OpenPinned(v *View, seq uint64) *Snapshot {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := &Snapshot{Seq: seq, list: l}
	s.pin(v.Part(len(v.Mems)))
	l.count++
	return s
}

func (s *Snapshot) pin(v *View) {
	s.view = v
	s.pinnedOrClosed.Store(true)
}

// BeforeFlush pins the snapshots that are older than one of the range deletes of
// the oldest memtable of v, which is about to be flushed.
func (l *SnapshotList) BeforeFlush(deleted memtable.RangeDeletes, v *View) {
	if deleted.Empty() {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	cloned := sync.OnceValue(deleted.Clone)
	for _, s := range l.open {
		if s.Seq >= deleted.Newest {
			break
		}
		if s.view == nil {
			s.pin(v.Part(1))
		}
		// A flush that failed comes here again with the same deletes.
		known := len(s.deleted) > 0 && s.deleted[len(s.deleted)-1].Newest == deleted.Newest
		if s.watched && !known {
			s.deleted = append(s.deleted, cloned())
		}
	}
	l.open = slices.DeleteFunc(l.open, func(s *Snapshot) bool { return s.view != nil && !s.watched })
}

// Exclusively runs f while no snapshot can be opened or listed.
func (l *SnapshotList) Exclusively(f func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return f()
}

// All returns the distinct sequence numbers whose versions compaction must keep, ascending.
func (l *SnapshotList) All() (seqs []uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.open {
		seqs = append(seqs, s.Seq)
	}
	return slices.Compact(seqs)
}

// OldestWatched returns the sequence number of the oldest watched snapshot, or base.MaxSeq if there is none.
func (l *SnapshotList) OldestWatched() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.open {
		if s.watched {
			return s.Seq
		}
	}
	return base.MaxSeq
}

// Len returns the number of open snapshots.
func (l *SnapshotList) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count
}

// View takes the current view, acquired just before, and returns the one to read
// in its place: the same, the pinned one, or nil if the snapshot is closed.
func (s *Snapshot) View(current *View, stripe Stripe) *View {
	if !s.pinnedOrClosed.Load() {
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

// FlushedDeletes returns, for a watched snapshot, the range deletes of each memtable
// that has one after it and has been flushed. Acquire the current view first: a
// memtable that is no longer in that view is then in this result.
func (s *Snapshot) FlushedDeletes() []memtable.RangeDeletes {
	if !s.pinnedOrClosed.Load() {
		return nil
	}
	s.list.mu.Lock()
	defer s.list.mu.Unlock()
	return s.deleted
}

// Close closes the snapshot, and reports whether it was open.
func (s *Snapshot) Close() bool {
	l := s.list
	l.mu.Lock()
	wasOpen := !s.closed
	pinned := s.view
	s.closed = true
	s.view = nil
	s.deleted = nil
	s.pinnedOrClosed.Store(true)
	if wasOpen {
		l.count--
	}
	if i := slices.Index(l.open, s); i >= 0 {
		l.open = slices.Delete(l.open, i, i+1)
	}
	l.mu.Unlock()
	if pinned != nil {
		pinned.Release(0)
	}
	return wasOpen
}
