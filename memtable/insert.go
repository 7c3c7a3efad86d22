package memtable

import (
	"bytes"
	"sync/atomic"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

// locate descends to the bottom node for key. It prefetches that node but does not search it, so the caller need
// not wait for the cache miss.
func (m *Memtable) locate(key []byte, hash uint64) Place {
	n := m.appending
	if n == nil || !m.followsAll(n, key) {
		n = &m.nodes[m.head.Load()]
		for level := n.level; level > 0; level-- {
			slot, exact := m.find(n, n.version.Load(), key)
			if exact {
				slot++
			}
			n = &m.nodes[n.child(slot)]
			if level <= 2 { // the levels above those stay in the cache
				mem.PrefetchRange(unsafe.Pointer(n), nodeSize)
			}
		}
	}
	return Place{hash: hash, node: n, nodesUsed: m.nodesUsed}
}

// insert links an entry into the skiplist, starting at the node that Locate found. If that node is full or has
// split since, insert starts from the top instead. It splits full nodes on the way down, so that a parent always
// has room for the key that a split promotes. It returns the bottom node that took the entry.
func (m *Memtable) insert(at Place, key []byte, entry uint32) *node {
	if n := m.appending; n != nil && m.followsAll(n, key) {
		m.putAtBottom(n, n.count, key, entry)
		return n
	}
	var parent *node
	var parentSlot uint32
	n := at.node
	if n.next >= at.nodesUsed || n.count == fanout {
		n = &m.nodes[m.head.Load()]
	}
	for {
		slot, exact := m.find(n, n.version.Load(), key)
		switch {
		case exact && n.level == 0:
			// Link the older version before publishing the entry, so that a reader that finds the entry can reach
			// it.
			m.linkOlder(entry, n.refs[slot])
			atomic.StoreUint32(&n.refs[slot], entry)
			return n
		case n.count == fanout:
			if right := m.split(parent, parentSlot, n, slot); bytes.Compare(key, m.key(right.low)) >= 0 {
				n = right
			}
		case n.level == 0:
			m.putAtBottom(n, slot, key, entry)
			return n
		default:
			if exact {
				slot++
			}
			parent, parentSlot, n = n, slot, m.fetch(n.child(slot))
		}
	}
}

// followsAll reports whether key belongs in a free slot at the end of n. Keys
// that come in order take this way and need no search.
func (m *Memtable) followsAll(n *node, key []byte) bool {
	return n.count < fanout && bytes.Compare(key, m.key(n.refs[n.count-1])) > 0 &&
		(n.high == 0 || bytes.Compare(key, m.key(n.high)) < 0)
}

// putAtBottom inserts a new key into the bottom node n, whose version is odd meanwhile so that readers retry.
func (m *Memtable) putAtBottom(n *node, slot uint32, key []byte, entry uint32) {
	m.appending = nil
	if slot == n.count {
		m.appending = n
	}
	n.version.Add(1)
	m.put(n, slot, key, entry)
	n.version.Add(1)
}

// put fills a new slot of n, whose version the caller has made odd.
func (m *Memtable) put(n *node, slot uint32, key []byte, ref uint32) {
	n.open(slot)
	store64(&n.abbrevs[slot], base.Abbreviate(key, int(n.shared)))
	store32(&n.refs[slot], ref)
	store32(&n.count, n.count+1)
	if n.count == 1 || n.anchor != 0 && !bytes.HasPrefix(key, m.key(n.anchor)[:n.shared]) {
		m.choosePrefix(n)
	}
}

// split moves the upper part of the full node n into a new one, and promotes
// the key between them. slot is where the key that needs room would go.
func (m *Memtable) split(parent *node, parentSlot uint32, n *node, slot uint32) (right *node) {
	keep := uint32(fanout / 2)
	if n.high == 0 && slot == fanout {
		keep = fanout - 2 // keys are coming in order: leave this node nearly full
	}
	rightRef, right := m.newNode(n.level)
	right.low = m.entryOf(n, n.refs[keep])
	right.high = n.high
	right.next = n.next
	right.shared = n.shared
	right.deadSince = n.deadSince
	from := keep
	if n.level > 0 {
		right.first = n.refs[keep]
		from++
	}
	copy(right.abbrevs[:], n.abbrevs[from:])
	copy(right.refs[:], n.refs[from:])
	right.count = fanout - from
	m.choosePrefix(right)

	head := m.head.Load()
	if parent == nil {
		below := head
		head, parent = m.newNode(n.level + 1)
		parent.first = below
		parentSlot = 0
	}
	// No reader can reach right yet. The versions of both parent and n stay odd until right is linked from both and
	// any new head is published, so that no reader trusts n without its upper keys and misses the way to them.
	parent.version.Add(1)
	n.version.Add(1)
	store32(&n.high, right.low)
	store32(&n.next, rightRef)
	n.clearFrom(keep)
	m.choosePrefix(n)
	m.put(parent, parentSlot, m.key(right.low), rightRef)
	if head != m.head.Load() {
		m.head.Store(head)
	}
	n.version.Add(1)
	parent.version.Add(1)
	if m.ranges.last != 0 { // One half may have all of the live keys.
		m.markIfDead(n)
		m.markIfDead(right)
	}
	return right
}

func (m *Memtable) newNode(level uint32) (uint32, *node) {
	ref := m.nodesUsed
	m.nodesUsed++
	n := &m.nodes[ref]
	*n = node{level: level}
	n.clearFrom(0)
	return ref, n
}

// choosePrefix recomputes the prefix that the keys of n share, after its bounds or its keys have changed. If the
// prefix's length changes, it recomputes the abbreviated keys too.
func (m *Memtable) choosePrefix(n *node) {
	low := n.low
	high := n.high
	anchor := uint32(0)
	if low == 0 || high == 0 {
		low, high = m.entryOf(n, n.refs[0]), m.entryOf(n, n.refs[n.count-1])
		anchor = low
	}
	store32(&n.anchor, anchor)
	shared := base.SharedLen(m.key(low), m.key(high))
	if uint32(shared) == n.shared {
		return
	}
	store32(&n.shared, uint32(shared))
	refs := n.refs[:n.count]
	for _, ref := range refs {
		mem.PrefetchRange(unsafe.Pointer(m.header(m.entryOf(n, ref))), headerSize+uintptr(shared)+8)
	}
	for i, ref := range refs {
		store64(&n.abbrevs[i], base.Abbreviate(m.key(m.entryOf(n, ref)), shared))
	}
}
