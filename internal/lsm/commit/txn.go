package commit

// This file is the bookkeeping of an optimistic transaction: its writes, as
// memtables to read through, and what it has read.
//
// A transaction commits if nothing that it read has been written since its
// snapshot; it then might as well have run at that instant. The store itself
// tells, since compaction keeps the sequence numbers of all that is newer than
// a snapshot. So other writers do nothing for transactions, and pay nothing.

import (
	"bytes"
	"errors"
	"math"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
)

// ErrConflict means that something a transaction read has been written since.
var ErrConflict = errors.New("soch: the transaction conflicts with a later commit")

// A transaction's memtables start this small, and each is this many times the last.
const (
	firstMemtable  = 2 << 10
	memtableGrowth = 4
)

// Tx is the writes and reads of a transaction. It serves one goroutine.
type Tx struct {
	// Ops are its writes.
	Ops *batch.Batch

	indexed     batch.Batch   // those that are in own
	frozen      []batch.Batch // Ops as it was at each Freeze since then
	own         []*memtable.Memtable
	size        int64 // of the newest of them
	untracked   bool
	keys        map[string]struct{}
	extents     []*Extent
	firstExpiry int64 // of what it has read
}

// NewTx returns a transaction whose writes are ops.
func NewTx(ops *batch.Batch) *Tx { return &Tx{Ops: ops, firstExpiry: math.MaxInt64} }

// UntrackedTx returns the overlay of a batch, which keeps no note of reads.
func UntrackedTx(ops *batch.Batch) Tx { return Tx{Ops: ops, untracked: true} }

// Outlived reports whether something that it read has expired since.
func (t *Tx) Outlived(now func() int64) bool {
	return t.firstExpiry != math.MaxInt64 && t.firstExpiry <= now()
}

// Freeze returns the sequence number of the last write so far. A later read may use it as its OwnSeq.
func (t *Tx) Freeze() uint64 {
	last := t.indexed.Count()
	if n := len(t.frozen); n > 0 {
		last = t.frozen[n-1].Count()
	}
	if t.Ops.Count() > last {
		t.frozen = append(t.frozen, *t.Ops)
	}
	return base.Uncommitted + uint64(t.Ops.Count()) - 1
}

// Overlay puts the writes so far on top of r. They are sorted only now, so a
// transaction that does not read after writing never pays for that.
func (t *Tx) Overlay(r *version.Read) error {
	// A memtable can show its range deletes only as of the end of a batch, so one must end at each Freeze.
	for len(t.frozen) > 0 {
		if err := t.index(&t.frozen[0]); err != nil {
			return err
		}
		t.frozen[0] = batch.Batch{}
		t.frozen = t.frozen[1:]
	}
	if err := t.index(t.Ops); err != nil {
		return err
	}
	r.Own = t.own
	r.OwnSeq = base.Uncommitted + uint64(t.indexed.Count()) - 1
	r.FirstExpiry = &t.firstExpiry
	return nil
}

// index adds to the memtables, as one batch, the writes of ops that they lack.
func (t *Tx) index(ops *batch.Batch) error {
	fresh := ops.Since(t.indexed)
	if fresh.Count() == 0 {
		return nil
	}
	if len(t.own) == 0 || !t.own[0].Fits(fresh.Count(), fresh.Size()) {
		t.size = max(firstMemtable, memtableGrowth*t.size)
		m, err := memtable.NewOnHeap(base.Engine, t.size, fresh.Count(), fresh.Size())
		if err != nil {
			return err
		}
		t.own = append([]*memtable.Memtable{m}, t.own...)
	}
	Apply(t.own[0], &fresh, base.Uncommitted+uint64(t.indexed.Count()))
	t.indexed = *ops
	return nil
}

// ReadKey notes a point read.
func (t *Tx) ReadKey(key []byte) {
	if t.untracked {
		return
	}
	if t.keys == nil {
		t.keys = map[string]struct{}{}
	}
	t.keys[string(key)] = struct{}{}
}

// Extent is the span that an iterator has passed over, gaps included.
type Extent struct{ base.Span }

// NewExtent returns the extent for a new iterator, or nil if reads are not tracked.
func (t *Tx) NewExtent() *Extent {
	if t.untracked {
		return nil
	}
	t.extents = append(t.extents, &Extent{})
	return t.extents[len(t.extents)-1]
}

// Reach extends e to a bound that the iterator started from or ran into.
func (e *Extent) Reach(bound []byte) {
	if e.Start == nil || bytes.Compare(bound, e.Start) < 0 {
		e.Start = append(e.Start[:0], bound...)
	}
	if bytes.Compare(bound, e.End) > 0 {
		e.End = append(e.End[:0], bound...)
	}
}

// Visit extends e over a key that the iterator stopped at.
func (e *Extent) Visit(key []byte) {
	e.Reach(key)
	if bytes.Equal(key, e.End) {
		e.End = append(e.End, 0)
	}
}

// HasRead reports whether there is anything to validate.
func (t *Tx) HasRead() bool { return len(t.keys)+len(t.extents) > 0 }

// Validate checks that nothing that was read has been written after seq, by the
// current view and the range deletes that have been flushed since. No commit may
// be running.
func (t *Tx) Validate(v *version.View, flushedDeletes version.FlushedDeletes, seq uint64) error {
	c := conflictChecker{v: v, flushedDeletes: flushedDeletes, seq: seq}
	var end []byte
	for key := range t.keys {
		end = append(append(end[:0], key...), 0)
		if err := c.check(base.Span{Start: end[:len(key)], End: end}); err != nil {
			return err
		}
	}
	for _, e := range t.extents {
		if err := c.check(e.Span); err != nil {
			return err
		}
	}
	return nil
}

type conflictChecker struct {
	v              *version.View
	flushedDeletes version.FlushedDeletes
	seq            uint64
	mem            memtable.Cursor
	mask           memtable.RangeMask
	run            version.RunCursor
}

func (c *conflictChecker) check(span base.Span) error {
	if c.flushedDeletes.Touch(span, c.seq) {
		return ErrConflict
	}
	for _, m := range c.v.Mems {
		deleted := m.Deleted(base.MaxSeq)
		if deleted.Overlaps(span, c.seq) {
			return ErrConflict
		}
		if m.LastKeySeq() > c.seq {
			c.mem.Reset(m.Memtable, span, base.MaxSeq, base.MaxSeq)
			if err := c.scan(c.memWithout(deleted, m.LastKeySeq())); err != nil {
				return err
			}
		}
	}
	for _, run := range c.v.Tree {
		slices := run.Overlapping(span)
		for i := range slices {
			if slices[i].NewestSeq() > c.seq && c.run.Reset(version.Run{Slices: slices[i : i+1]}, span) {
				if err := c.scan(&c.run); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// memWithout returns c.mem without the keys that its memtable's range deletes hide. The deletes in the cursor's span
// must be no conflict. What they hide is older still, so it is none either.
func (c *conflictChecker) memWithout(deleted memtable.RangeDeletes, newest uint64) base.Cursor {
	if deleted.Empty() {
		return &c.mem
	}
	c.mask = memtable.RangeMask{Cursor: &c.mem, Deleted: deleted, Newest: newest}
	return &c.mask
}

func (c *conflictChecker) scan(cursor base.Cursor) error {
	for e := cursor.SeekGE(nil); e != nil; e = cursor.Next() {
		if e.Tag.Seq() > c.seq {
			return ErrConflict
		}
	}
	return cursor.Err()
}
