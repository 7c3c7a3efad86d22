package memtable

// This file keeps the range deletes of a memtable.
//
// They never reach a table: a flush cuts their spans out of the older runs. So
// only reads that involve such a memtable pay for them.

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/soch/soch/internal/base"
)

// RangeDeletes gives each key the sequence number of the last range delete over it, or
// zero. It is immutable: a treap of the keys where that number changes, whose
// versions share all but O(log n) nodes.
type RangeDeletes struct {
	root *rangeNode
	// Newest is the sequence number of the most recent range delete.
	Newest uint64
}

type rangeNode struct {
	key         []byte
	seq         uint64 // from key up to the next node's
	priority    uint32
	left, right *rangeNode
}

// Empty reports whether nothing is deleted.
func (m RangeDeletes) Empty() bool { return m.root == nil }

// Find returns the sequence number of the last range delete that covers key, or zero, and a span around key
// throughout which that number is the same.
func (m RangeDeletes) Find(key []byte) (span base.Span, seq uint64) {
	span = base.Everything
	for n := m.root; n != nil; {
		if bytes.Compare(n.key, key) <= 0 {
			span.Start = n.key
			seq = n.seq
			n = n.right
		} else {
			span.End = n.key
			n = n.left
		}
	}
	return span, seq
}

// Spans returns the parts of within that are covered by range deletes with sequence numbers above after. The spans
// are in order, and adjacent ones are joined.
func (m RangeDeletes) Spans(within base.Span, after uint64) (spans []base.Span) {
	for at := within.Start; m.Newest > after && bytes.Compare(at, within.End) < 0; {
		span, seq := m.Find(at)
		if n := len(spans); seq > after && n > 0 && bytes.Equal(spans[n-1].End, at) {
			spans[n-1].End = base.MinKey(span.End, within.End)
		} else if seq > after {
			spans = append(spans, span.Intersect(within))
		}
		at = span.End
	}
	return spans
}

// Clone returns a copy whose keys are in new memory, and so outlive their memtable.
func (m RangeDeletes) Clone() RangeDeletes {
	return RangeDeletes{root: m.root.clone(), Newest: m.Newest}
}

func (n *rangeNode) clone() *rangeNode {
	if n == nil {
		return nil
	}
	c := *n
	c.key = bytes.Clone(n.key)
	c.left = n.left.clone()
	c.right = n.right.clone()
	return &c
}

// rangeEditor counts the nodes that an edit makes.
type rangeEditor struct{ made int64 }

func (e *rangeEditor) copy(n rangeNode) *rangeNode {
	e.made++
	return &n
}

// with returns a version of m in which span is deleted at seq. It copies the nodes that it changes, so m stays
// valid.
func (e *rangeEditor) with(m RangeDeletes, span base.Span, seq uint64) RangeDeletes {
	_, after := m.Find(span.End)
	below, _ := e.split(m.root, span.Start, false)
	_, above := e.split(m.root, span.End, true)
	start := e.copy(rangeNode{key: span.Start, seq: seq, priority: rand.Uint32()})
	end := e.copy(rangeNode{key: span.End, seq: after, priority: rand.Uint32()})
	return RangeDeletes{root: e.join(e.join(below, start), e.join(end, above)), Newest: seq}
}

// split parts the nodes below key from the others; key itself goes with those
// below if inclusive.
func (e *rangeEditor) split(n *rangeNode, key []byte, inclusive bool) (below, others *rangeNode) {
	if n == nil {
		return nil, nil
	}
	n = e.copy(*n)
	if order := bytes.Compare(n.key, key); order < 0 || order == 0 && inclusive {
		n.right, others = e.split(n.right, key, inclusive)
		return n, others
	}
	below, n.left = e.split(n.left, key, inclusive)
	return below, n
}

// join combines two treaps without modifying them. Every key of a must be below every key of b.
func (e *rangeEditor) join(a, b *rangeNode) *rangeNode {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	case a.priority > b.priority:
		a = e.copy(*a)
		a.right = e.join(a.right, b)
		return a
	}
	b = e.copy(*b)
	b.left = e.join(a, b.left)
	return b
}

// RangeHistory keeps the RangeDeletes as they stood after each range delete, so that a reader can get the ones that
// its sequence number sees. One goroutine may add while any number read. The zero value is empty.
type RangeHistory struct {
	versions atomic.Pointer[[]RangeDeletes]
}

// Add records a range delete, which must be newer than all earlier ones. It retains the span's keys without copying
// them, and returns about how many bytes of heap the delete took.
func (h *RangeHistory) Add(span base.Span, seq uint64) int64 {
	var versions []RangeDeletes
	if old := h.versions.Load(); old != nil {
		versions = *old
	}
	var e rangeEditor
	versions = append(versions, e.with(h.At(seq), span, seq))
	h.versions.Store(&versions)
	return e.made / 2 * int64(unsafe.Sizeof(rangeNode{})) // the other half is garbage already
}

// At returns the deletes up to seq.
func (h *RangeHistory) At(seq uint64) RangeDeletes {
	if versions := h.versions.Load(); versions != nil {
		return deletesAt(*versions, seq)
	}
	return RangeDeletes{}
}

func deletesAt(versions []RangeDeletes, seq uint64) RangeDeletes {
	byNewest := func(m RangeDeletes, seq uint64) int { return cmp.Compare(m.Newest, seq) }
	n, _ := slices.BinarySearchFunc(versions, seq+1, byNewest)
	if n == 0 {
		return RangeDeletes{}
	}
	return versions[n-1]
}

// Reset empties the history. Nobody may be reading it.
func (h *RangeHistory) Reset() { h.versions.Store(nil) }
