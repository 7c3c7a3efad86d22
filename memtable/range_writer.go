package memtable

// This file adds range deletes to the treap of range_deletes.go.
//
// A delete adds at most two nodes. Readers may be in any node that an earlier batch made, so a batch copies such a
// node before it changes it, and changes its own nodes in place. No snapshot lies inside a batch. So a batch copies
// at most one path for each bound of its deletes, and never more than the whole treap.

import (
	"bytes"
	"hash/maphash"
	"unsafe"
)

// copiesPerDelete is well above the number of nodes on the paths to the two bounds of a delete.
const copiesPerDelete = 64

// rangeWriter is the treap with the deletes of the batch that is being added. Its zero value is empty.
type rangeWriter struct {
	last      uint32 // the entry of the most recent delete
	published uint32 // what last was at the end of the last batch
	bounds    int64  // the most nodes that one version of the treap can have
	bytes     int64  // of heap, for the nodes and the versions

	rangeHistory
	root   uint32
	used   uint32 // the number of the last node
	frozen uint32 // Nodes up to this one belong to published versions.
}

// copyCost returns the room to keep for the nodes that a batch of count entries might copy.
func (w *rangeWriter) copyCost(count int) int64 {
	return min(w.bounds, int64(count)*copiesPerDelete) * rangeNodeSize
}

// EndBatch lets readers find the range deletes that have been added since its last call.
func (m *Memtable) EndBatch() {
	if m.ranges.last != m.ranges.published {
		m.publishRanges()
	}
}

func (m *Memtable) publishRanges() {
	w := &m.ranges
	before := cap(w.versions)
	w.versions = append(w.versions, rangeVersion{seq: m.seqOf(w.last), root: w.root, last: w.last})
	w.bytes += int64(cap(w.versions)-before) * int64(unsafe.Sizeof(rangeVersion{}))
	w.published = w.last
	w.frozen = w.used
	history := w.rangeHistory
	m.history.Store(&history)
}

func (m *Memtable) dropRanges() {
	m.history.Store(nil)
	m.ranges = rangeWriter{}
}

// draft returns all range deletes so far, for the writer to look keys up in until it adds another.
func (m *Memtable) draft() RangeDeletes {
	return RangeDeletes{m: m, nodes: m.ranges.nodes, root: m.ranges.root}
}

// addRange makes the range delete at entry the cover of its span.
func (m *Memtable) addRange(entry uint32) {
	w := &m.ranges
	start := m.key(entry)
	end := m.value(entry)
	beyond, coverBeyond := m.draft().fragment(end)
	below, rest := m.splitRanges(w.root, start)
	_, above := m.splitRanges(rest, end)
	if !bytes.Equal(beyond.Start, end) {
		above = w.join(w.newBound(rangeNode{bound: entry, isEnd: true, cover: coverBeyond}), above)
	}
	w.root = w.join(below, w.join(w.newBound(rangeNode{bound: entry, cover: entry}), above))
	w.last = entry
}

// splitRanges parts the subtree at i into the nodes below key and the others.
func (m *Memtable) splitRanges(i uint32, key []byte) (below, others uint32) {
	if i == 0 {
		return 0, 0
	}
	i, n := m.ranges.writable(i)
	if bytes.Compare(m.boundKey(n), key) < 0 {
		below = i
		n.right, others = m.splitRanges(n.right, key)
	} else {
		others = i
		below, n.left = m.splitRanges(n.left, key)
	}
	m.ranges.summarize(n)
	return below, others
}

// join combines two subtrees. Every key of a must be below every key of b.
func (w *rangeWriter) join(a, b uint32) uint32 {
	switch {
	case a == 0:
		return b
	case b == 0:
		return a
	case w.nodes.at(a).priority() > w.nodes.at(b).priority():
		root, n := w.writable(a)
		n.right = w.join(n.right, b)
		w.summarize(n)
		return root
	}
	root, n := w.writable(b)
	n.left = w.join(a, n.left)
	w.summarize(n)
	return root
}

// prioritySeed keeps any order of keys from unbalancing the treap, except by chance.
var prioritySeed = maphash.MakeSeed()

func (n *rangeNode) priority() uint64 {
	id := uint64(n.bound) << 1
	if n.isEnd {
		id++
	}
	return maphash.Comparable(prioritySeed, id)
}

// summarize brings the oldest and the newest cover of n up to date with its children.
func (w *rangeWriter) summarize(n *rangeNode) {
	n.oldest = n.cover
	n.newest = n.cover
	for _, i := range [...]uint32{n.left, n.right} {
		if i != 0 {
			child := w.nodes.at(i)
			n.oldest = min(n.oldest, child.oldest)
			n.newest = max(n.newest, child.newest)
		}
	}
}

// writable returns node i, or a copy if readers may be in it.
func (w *rangeWriter) writable(i uint32) (uint32, *rangeNode) {
	if i <= w.frozen {
		i = w.store(*w.nodes.at(i))
	}
	return i, w.nodes.at(i)
}

func (w *rangeWriter) newBound(n rangeNode) uint32 {
	w.bounds++
	w.summarize(&n)
	return w.store(n)
}

func (w *rangeWriter) store(n rangeNode) uint32 {
	w.used++
	if int(w.used/nodesPerChunk) == len(w.nodes) {
		w.nodes = append(w.nodes, new([nodesPerChunk]rangeNode))
		w.bytes += nodesPerChunk * rangeNodeSize
	}
	*w.nodes.at(w.used) = n
	return w.used
}
