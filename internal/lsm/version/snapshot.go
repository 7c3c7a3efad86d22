package version

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/memtable"
)

// SnapshotList keeps track of the open snapshots. It is safe for concurrent use, and its zero value is empty.
// Opening or closing a snapshot takes constant time.
//
// A snapshot is usually just a sequence number, and compaction keeps the versions
// that it sees. Where the tree changes in ways that cannot keep them, the snapshot
// is pinned instead: it holds a view. That is so in a read-only store, whose writer knows
// nothing of it, and once a later range delete is flushed (see pinned_view.go).
//
// The snapshot of a transaction is also watched: at its commit the transaction
// must find every later write. So even once it is pinned, compaction keeps the
// sequence numbers and tombstones after it, and the list keeps the flushed range
// deletes, which leave no trace in the tables.
type SnapshotList struct {
	mu sync.Mutex
	// The chains of the unpinned and of the watched snapshots ascend by sequence number. A flush pins the oldest,
	// so a watched snapshot that is pinned is older than all that are not.
	chains chains
	count  int
	// seqs is the last result of All, or nil if one of its numbers has gone since. It may lack newer ones.
	seqs    []uint64
	deleted FlushedDeletes
}

// Snapshot is one open snapshot. The list does not refer to it, so it is collected when its holders drop it.
type Snapshot struct {
	Seq uint64
	*snapshotState
	sentinel *sentinel // see snapshot_dropped.go
}

// snapshotState is the part of a snapshot that its list refers to.
type snapshotState struct {
	seq    uint64
	list   *SnapshotList
	opened time.Duration // by Uptime
	// pinnedOrClosed lets the reads of any other snapshot avoid list.mu, which guards the fields below.
	pinnedOrClosed atomic.Bool
	view           *View
	links          [chainKinds]links
}

var started = time.Now()

// Uptime returns the age of the process. It reads only the monotonic clock, which is half the cost of time.Now.
func Uptime() time.Duration { return time.Since(started) }

// Open opens a snapshot at the sequence number that now gives, which must never
// go down. Calling now under the lock means that a snapshot missing from one
// result of All is no older than anything written before that call.
func (l *SnapshotList) Open(now func() uint64, watched bool) *Snapshot {
	s := &snapshotState{list: l, opened: Uptime()}
	l.mu.Lock()
	s.seq = now()
	l.count++
	l.chains.push(openLinks, s)
	l.chains.push(unpinnedLinks, s)
	if watched {
		l.chains.push(watchedLinks, s)
	}
	l.mu.Unlock()
	return &Snapshot{Seq: s.seq, snapshotState: s}
}

// OpenPinned opens a snapshot of v at seq. The caller must hold v.
func (l *SnapshotList) OpenPinned(v *View, seq uint64) *Snapshot {
	s := &snapshotState{seq: seq, list: l, opened: Uptime()}
	s.pin(v)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count++
	l.chains.push(openLinks, s)
	return &Snapshot{Seq: seq, snapshotState: s}
}

func (s *snapshotState) pin(v *View) {
	v.retain(0)
	s.view = v
	s.pinnedOrClosed.Store(true)
}

// CommitRangeDeletes runs commit, which makes the flush of a memtable with range deletes visible. First it pins the
// snapshots that are older than one of them to v, which the caller holds. One call may run at a time.
//
// Compaction goes on keeping their versions until commit has succeeded. So a failure can unpin them, and a flush that
// is tried again does not find the disk taken by the tables of the attempt before.
func (l *SnapshotList) CommitRangeDeletes(deleted memtable.RangeDeletes, v *View, commit func() error) error {
	l.noteFlushed(deleted)
	l.eachUnpinned(deleted.Newest, func(s *snapshotState) { s.pin(v) })
	if err := commit(); err != nil {
		l.eachUnpinned(deleted.Newest, func(s *snapshotState) {
			s.view = nil
			s.pinnedOrClosed.Store(false)
			v.Release(0)
		})
		return err
	}
	l.eachUnpinned(deleted.Newest, func(s *snapshotState) {
		l.chains.remove(unpinnedLinks, s)
		l.seqs = nil
	})
	return nil
}

// eachUnpinned calls f, under the lock, for each snapshot in the chain of the unpinned that is older than seq.
func (l *SnapshotList) eachUnpinned(seq uint64, f func(*snapshotState)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for s := range l.chains.below(unpinnedLinks, seq) {
		f(s)
	}
}

// noteFlushed keeps the range deletes that a watched snapshot is older than. It copies them outside the lock.
func (l *SnapshotList) noteFlushed(deleted memtable.RangeDeletes) {
	l.mu.Lock()
	known := l.deleted
	oldest := l.oldestWatched()
	l.mu.Unlock()
	if oldest >= deleted.Newest {
		return
	}
	known = known.with(deleted, oldest)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.deleted = known.after(l.oldestWatched())
}

// Exclusively runs f while no snapshot can be opened or listed.
func (l *SnapshotList) Exclusively(f func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return f()
}

// All returns the distinct sequence numbers whose versions compaction must keep, ascending. The result is shared, and
// must not be changed. All takes constant time if the result is the same as the last.
func (l *SnapshotList) All() []uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	newest := l.chains[unpinnedLinks].newest
	if l.seqs != nil && (newest == nil || l.listed(newest)) {
		return l.seqs
	}
	firstUnpinned := uint64(base.MaxSeq)
	if oldest := l.chains[unpinnedLinks].oldest; oldest != nil {
		firstUnpinned = oldest.seq
	}
	var seqs []uint64
	add := func(s *snapshotState) bool {
		if len(seqs) == 0 || seqs[len(seqs)-1] != s.seq {
			seqs = append(seqs, s.seq)
		}
		return true
	}
	l.chains.below(watchedLinks, firstUnpinned)(add)
	l.chains.below(unpinnedLinks, base.MaxSeq)(add)
	l.seqs = slices.Clip(seqs)
	return l.seqs
}

// listed reports whether seqs reaches as far as s.
func (l *SnapshotList) listed(s *snapshotState) bool {
	return len(l.seqs) > 0 && s.seq <= l.seqs[len(l.seqs)-1]
}

// OldestWatched returns the sequence number of the oldest watched snapshot, or base.MaxSeq if there is none.
func (l *SnapshotList) OldestWatched() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.oldestWatched()
}

func (l *SnapshotList) oldestWatched() uint64 {
	if s := l.chains[watchedLinks].oldest; s != nil {
		return s.seq
	}
	return base.MaxSeq
}

// Len returns the number of open snapshots.
func (l *SnapshotList) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count
}

// OldestAge returns how long the oldest snapshot has been open, or zero if there is none.
func (l *SnapshotList) OldestAge() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if s := l.chains[openLinks].oldest; s != nil {
		return Uptime() - s.opened
	}
	return 0
}

// DeletedBytes returns the memory of the flushed range deletes that are kept for watched snapshots.
func (l *SnapshotList) DeletedBytes() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.deleted.bytes()
}

// View takes the current view, acquired just before, and returns the one to read
// in its place: the same, the pinned one, or nil if the snapshot is closed.
func (s *Snapshot) View(current *View, stripe Stripe) *View {
	v := current
	if s.pinnedOrClosed.Load() {
		v = s.pinnedView(current, stripe)
	}
	if v != current {
		current.Release(stripe)
	}
	runtime.KeepAlive(s) // A snapshot must not be closed as dropped while its last read begins.
	return v
}

// pinnedView returns the view to read. It retains that view, unless it is current.
func (s *snapshotState) pinnedView(current *View, stripe Stripe) *View {
	s.list.mu.Lock()
	defer s.list.mu.Unlock()
	if !s.pinnedOrClosed.Load() {
		return current // A flush has failed, and unpinned it again.
	}
	if s.view != nil && s.view != current {
		s.view.retain(stripe)
	}
	return s.view
}

// FlushedDeletes returns, for a watched snapshot, at least the range deletes after it that have been flushed.
// Acquire the current view first: a memtable that is no longer in that view is then in this result.
func (s *Snapshot) FlushedDeletes() FlushedDeletes {
	if !s.pinnedOrClosed.Load() {
		return nil
	}
	s.list.mu.Lock()
	defer s.list.mu.Unlock()
	return s.list.deleted
}

// Close closes the snapshot, and reports whether it was open.
func (s *Snapshot) Close() bool {
	wasOpen := s.close()
	if wasOpen {
		s.returnSentinel()
	}
	return wasOpen
}

func (s *snapshotState) close() bool {
	l := s.list
	l.mu.Lock()
	wasOpen := s.links[openLinks].linked
	if wasOpen {
		l.remove(s)
	}
	pinned := s.view
	s.view = nil
	s.pinnedOrClosed.Store(true)
	l.mu.Unlock()
	if pinned != nil {
		pinned.Release(0)
	}
	return wasOpen
}

// remove takes an open snapshot out of the list. The caller holds mu.
func (l *SnapshotList) remove(s *snapshotState) {
	kept := s.links[unpinnedLinks].linked || s.links[watchedLinks].linked
	if kept && l.listed(s) && !s.sharesSeq(unpinnedLinks) && !s.sharesSeq(watchedLinks) {
		l.seqs = nil
	}
	for kind := range chainKinds {
		l.chains.remove(kind, s)
	}
	l.count--
	l.deleted = l.deleted.after(l.oldestWatched())
}
