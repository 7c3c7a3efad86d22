package memtable

import (
	"bytes"
	"sync/atomic"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

// search returns the bottom node for key, and the place of key in it as of the
// version returned. With before set it takes the node for the keys just below
// key, which differs when key is a node's lower bound.
func (m *Memtable) search(key []byte, before bool) (n *node, version, slot uint32, exact bool) {
restart:
	head := m.head.Load()
	n = &m.nodes[head]
	version = n.stable()
	if m.head.Load() != head {
		goto restart
	}
	for {
		slot, exact = m.find(n, version, key)
		if n.level == 0 {
			if !n.unchanged(version) {
				goto restart
			}
			return n, version, slot, exact
		}
		if exact && !before {
			slot++
		}
		ref := n.child(slot)
		if !n.unchanged(version) {
			goto restart
		}
		child := m.fetch(ref)
		// Read the child's version before checking the parent's again. A split of the child changes the parent too,
		// so an unchanged parent proves that the child still covered key at childVersion.
		childVersion := child.stable()
		if !n.unchanged(version) { // the child may have split
			goto restart
		}
		n, version = child, childVersion
	}
}

// fetch returns the node at ref and starts prefetching it.
func (m *Memtable) fetch(ref uint32) *node {
	n := &m.nodes[ref]
	mem.PrefetchRange(unsafe.Pointer(n), nodeSize)
	return n
}

// find returns how many keys of n are below key, and whether the key in that slot equals key. A reader must check
// afterwards that n still has the given version; if it does not, the result is meaningless.
func (m *Memtable) find(n *node, version uint32, key []byte) (slot uint32, exact bool) {
	count := atomic.LoadUint32(&n.count)
	shared := int(atomic.LoadUint32(&n.shared))
	if anchor := atomic.LoadUint32(&n.anchor); anchor != 0 {
		if !n.unchanged(version) {
			return 0, false
		}
		if prefix := m.key(anchor)[:shared]; !bytes.HasPrefix(key, prefix) {
			if bytes.Compare(key, prefix) < 0 {
				return 0, false
			}
			return count, false
		}
	}
	abbrev := base.Abbreviate(key, shared)
	lo := n.countBelow(abbrev)
	hi := lo
	for hi < count && atomic.LoadUint64(&n.abbrevs[hi%fanout]) == abbrev {
		hi++
	}
	for lo < hi {
		mid := (lo + hi) / 2
		ref := atomic.LoadUint32(&n.refs[mid%fanout])
		if !n.unchanged(version) {
			return 0, false
		}
		switch c := bytes.Compare(m.key(m.entryOf(n, ref)), key); {
		case c == 0:
			return mid, true
		case c < 0:
			lo = mid + 1
		default:
			hi = mid
		}
	}
	return lo, false
}

// entryOf returns an entry with the key of a reference in n.
func (m *Memtable) entryOf(n *node, ref uint32) uint32 {
	if n.level > 0 {
		return m.nodes[ref].low
	}
	return ref
}
