package memtable

// This file reads the range deletes of a memtable, and range_writer.go adds to them.
//
// They never reach a table: a flush cuts their spans out of the older runs. So
// only reads that involve such a memtable pay for them.

import (
	"bytes"
	"slices"
	"unsafe"

	"github.com/soch/soch/internal/base"
)

// RangeDeletes gives each key the sequence number of the last range delete over it, or zero. It is immutable, and
// valid for as long as its memtable is.
//
// It is a treap of the keys at which that number changes. The keys from one node up to the next are a fragment.
type RangeDeletes struct {
	m     *Memtable // has the entries of the deletes
	nodes rangeNodes
	root  uint32
	last  uint32 // the entry of the most recent range delete
	// Newest is the sequence number of the most recent range delete.
	Newest uint64
}

// rangeNode names range deletes by their entries, whose references are in the order of their sequence numbers. Zero
// stands for no delete.
type rangeNode struct {
	bound          uint32 // the delete whose start or end is the node's key
	cover          uint32 // the last delete over the node's fragment
	oldest, newest uint32 // the least and the greatest cover in the subtree
	left, right    uint32
	isEnd          bool // whether the key is the end of bound
}

const (
	rangeNodeSize = int64(unsafe.Sizeof(rangeNode{}))
	nodesPerChunk = 64
)

// rangeNodes holds nodes by number, in chunks that never move. Node zero means "none".
type rangeNodes []*[nodesPerChunk]rangeNode

func (s rangeNodes) at(i uint32) *rangeNode { return &s[i/nodesPerChunk][i%nodesPerChunk] }

// rangeHistory is the treap as it stood after each batch that had a range delete.
type rangeHistory struct {
	nodes    rangeNodes
	versions []rangeVersion
}

type rangeVersion struct {
	seq        uint64 // of last
	root, last uint32
}

// Deleted returns the range deletes up to seq, which must not lie inside a batch.
func (m *Memtable) Deleted(seq uint64) RangeDeletes {
	h := m.history.Load()
	if h == nil {
		return RangeDeletes{}
	}
	seen := len(h.versions)
	if h.versions[seen-1].seq > seq {
		seen, _ = slices.BinarySearchFunc(h.versions, seq, func(v rangeVersion, seq uint64) int {
			if v.seq <= seq {
				return -1
			}
			return 1
		})
	}
	if seen == 0 {
		return RangeDeletes{}
	}
	v := h.versions[seen-1]
	return RangeDeletes{m: m, nodes: h.nodes, root: v.root, last: v.last, Newest: v.seq}
}

// Empty reports whether nothing is deleted.
func (d RangeDeletes) Empty() bool { return d.root == 0 }

// includes reports whether entry is one of the deletes.
func (d RangeDeletes) includes(entry uint32) bool { return entry != 0 && entry <= d.last }

// boundKey returns the key of n.
func (m *Memtable) boundKey(n *rangeNode) []byte {
	if n.isEnd {
		return m.value(n.bound)
	}
	return m.key(n.bound)
}

// seqOf returns the sequence number of an entry, or zero for none.
func (m *Memtable) seqOf(entry uint32) uint64 {
	if entry == 0 {
		return 0
	}
	return m.header(entry).tag.Seq()
}

// Find returns the sequence number of the last range delete that covers key, or zero, and a span around key
// throughout which that number is the same.
func (d RangeDeletes) Find(key []byte) (span base.Span, seq uint64) {
	span, cover := d.fragment(key)
	return span, d.m.seqOf(cover)
}

// fragment is Find, but returns the entry of the delete.
func (d RangeDeletes) fragment(key []byte) (span base.Span, cover uint32) {
	span = base.Everything
	for i := d.root; i != 0; {
		n := d.nodes.at(i)
		if bound := d.m.boundKey(n); bytes.Compare(bound, key) <= 0 {
			span.Start = bound
			cover = n.cover
			i = n.right
		} else {
			span.End = bound
			i = n.left
		}
	}
	return span, cover
}

// Overlaps reports whether a range delete with a sequence number above after covers any key of span.
func (d RangeDeletes) Overlaps(span base.Span, after uint64) bool {
	return d.Newest > after && bytes.Compare(d.firstCovered(span.Start, after), span.End) < 0
}

// FirstSpan returns the first of the spans that Spans would, or an empty one if there is none.
func (d RangeDeletes) FirstSpan(within base.Span, after uint64) base.Span {
	start := d.firstCovered(within.Start, after)
	return base.Span{Start: start, End: base.MinKey(d.coveredUpTo(start, after), within.End)}
}

// Spans returns the parts of within that are covered by range deletes with sequence numbers above after. The spans
// are in order, and adjacent ones are joined.
func (d RangeDeletes) Spans(within base.Span, after uint64) (spans []base.Span) {
	for span := d.FirstSpan(within, after); !span.Empty(); span = d.FirstSpan(within, after) {
		spans = append(spans, span)
		within.Start = span.End
	}
	return spans
}

// In what follows, a key is covered if a delete with a sequence number above after covers it.

// firstCovered returns the first covered key at or above key, or the end of all keys.
func (d RangeDeletes) firstCovered(key []byte, after uint64) []byte {
	if _, seq := d.Find(key); seq > after {
		return key
	}
	return d.keyOrEnd(d.firstAbove(d.root, key, coverage{after: after, covered: true}))
}

// coveredUpTo returns the first key above key, which is covered, that is not.
func (d RangeDeletes) coveredUpTo(key []byte, after uint64) []byte {
	return d.keyOrEnd(d.firstAbove(d.root, key, coverage{after: after}))
}

// coveredDownTo returns the least key from which all are covered up to key, which is covered.
func (d RangeDeletes) coveredDownTo(key []byte, after uint64) []byte {
	gap := base.Everything.Start
	if n := d.lastBelow(d.root, key, coverage{after: after}); n != nil {
		gap = d.m.boundKey(n)
	}
	return d.firstCovered(gap, after)
}

func (d RangeDeletes) keyOrEnd(n *rangeNode) []byte {
	if n == nil {
		return base.Everything.End
	}
	return d.m.boundKey(n)
}

// coverage selects the fragments that are covered, or those that are not.
type coverage struct {
	after   uint64
	covered bool
}

func (d RangeDeletes) matches(cover uint32, want coverage) bool {
	return d.m.seqOf(cover) > want.after == want.covered
}

// hasMatch reports whether the subtree at i has a fragment of the wanted kind.
func (d RangeDeletes) hasMatch(i uint32, want coverage) bool {
	if i == 0 {
		return false
	}
	if want.covered {
		return d.matches(d.nodes.at(i).newest, want)
	}
	return d.matches(d.nodes.at(i).oldest, want)
}

// firstAbove returns the first node above key in the subtree at i whose fragment is of the wanted kind, or nil.
func (d RangeDeletes) firstAbove(i uint32, key []byte, want coverage) *rangeNode {
	if !d.hasMatch(i, want) {
		return nil
	}
	n := d.nodes.at(i)
	if bytes.Compare(d.m.boundKey(n), key) > 0 {
		if found := d.firstAbove(n.left, key, want); found != nil {
			return found
		}
		if d.matches(n.cover, want) {
			return n
		}
	}
	return d.firstAbove(n.right, key, want)
}

// lastBelow is the mirror image of firstAbove.
func (d RangeDeletes) lastBelow(i uint32, key []byte, want coverage) *rangeNode {
	if !d.hasMatch(i, want) {
		return nil
	}
	n := d.nodes.at(i)
	if bytes.Compare(d.m.boundKey(n), key) < 0 {
		if found := d.lastBelow(n.right, key, want); found != nil {
			return found
		}
		if d.matches(n.cover, want) {
			return n
		}
	}
	return d.lastBelow(n.left, key, want)
}
