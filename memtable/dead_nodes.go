package memtable

// This file lets a scan skip the keys that the memtable's own range deletes hide, such as the head of a queue.
//
// A node of the skiplist is dead if range deletes hide every entry in it or below it. The writer marks it with the
// delete that made it so, and a reader that sees that delete may skip the node. If a node is marked, so are all below
// it. A write to a dead node clears the marks on its path before its sequence number is published.
//
// A range delete visits only unmarked nodes, and marks all of those but the ones at its two ends. So the writes that
// made or revived the nodes pay for that work.

import (
	"bytes"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
)

// markDead marks the nodes at and below n that the latest range delete, which is over span, has left dead.
func (m *Memtable) markDead(n *node, span base.Span) {
	if n.deadSince != 0 {
		return
	}
	// A key may be looked up only in a node whose bounds it lies between.
	from := uint32(0)
	if n.low == 0 || bytes.Compare(m.key(n.low), span.Start) < 0 {
		var exact bool
		from, exact = m.find(n, n.version.Load(), span.Start)
		if exact && n.level > 0 {
			from++
		}
	}
	to := n.count
	if n.high == 0 || bytes.Compare(span.End, m.key(n.high)) < 0 {
		to, _ = m.find(n, n.version.Load(), span.End)
	}
	if n.level == 0 && from == to {
		return
	}
	for slot := from; n.level > 0 && slot <= to; slot++ {
		m.markDead(&m.nodes[n.child(slot)], span)
	}
	m.markIfDead(n)
}

// markIfDead marks n if it is dead. The marks of the nodes below it must be up to date.
func (m *Memtable) markIfDead(n *node) {
	if n.deadSince == 0 && m.isDead(n) {
		atomic.StoreUint32(&n.deadSince, m.ranges.last)
	}
}

// isDead looks at the last slot first, since that is where a queue has its live keys.
func (m *Memtable) isDead(n *node) bool {
	if n.level > 0 {
		for slot := int(n.count); slot >= 0; slot-- {
			if m.nodes[n.child(uint32(slot))].deadSince == 0 {
				return false
			}
		}
		return true
	}
	var span base.Span
	var cover uint32
	for slot := int(n.count) - 1; slot >= 0; slot-- {
		entry := n.refs[slot]
		if key := m.key(entry); !span.Contains(key) {
			span, cover = m.draft().fragment(key)
		}
		if cover < entry {
			return false
		}
	}
	return true
}

// revive clears the marks on the path to key.
func (m *Memtable) revive(key []byte) {
	for n := &m.nodes[m.head.Load()]; ; {
		atomic.StoreUint32(&n.deadSince, 0)
		if n.level == 0 {
			return
		}
		slot, exact := m.find(n, n.version.Load(), key)
		if exact {
			slot++
		}
		n = &m.nodes[n.child(slot)]
	}
}

// endOfDeadNodes finds the highest node over key that is dead for a reader of d, and returns the far bound of that
// node and of its dead siblings in the given direction. It finds nothing if the writer gets in its way.
func (d RangeDeletes) endOfDeadNodes(key []byte, forward bool) (bound []byte, found bool) {
	m := d.m
	head := m.head.Load()
	n := &m.nodes[head]
	version := n.stable()
	if m.head.Load() != head {
		return nil, false
	}
	for n.level > 0 {
		slot, exact := m.find(n, version, key)
		if exact {
			slot++
		}
		ref := n.child(slot)
		if !n.unchanged(version) {
			break
		}
		child := &m.nodes[ref]
		childVersion := child.stable()
		if d.includes(atomic.LoadUint32(&child.deadSince)) {
			return d.endOfDeadChildren(n, version, child, slot, forward)
		}
		if !n.unchanged(version) { // the child may have split
			break
		}
		n, version = child, childVersion
	}
	return nil, false
}

// endOfDeadChildren returns the far bound of the dead children of n that begin with dead, the one in slot.
func (d RangeDeletes) endOfDeadChildren(
	n *node, version uint32, dead *node, slot uint32, forward bool,
) (bound []byte, found bool) {
	step := -1
	if forward {
		step = 1
	}
	count := int(atomic.LoadUint32(&n.count))
	for at := int(slot) + step; 0 <= at && at <= count; at += step {
		ref := n.child(uint32(at))
		if !n.unchanged(version) || !d.includes(atomic.LoadUint32(&d.m.nodes[ref].deadSince)) {
			break
		}
		dead = &d.m.nodes[ref]
	}
	entry, bound := dead.low, base.Everything.Start
	if forward {
		entry, bound = atomic.LoadUint32(&dead.high), base.Everything.End
	}
	// A split of a child changes n too, so an unchanged n proves that the children had these bounds and marks.
	if !n.unchanged(version) {
		return nil, false
	}
	if entry != 0 {
		bound = d.m.key(entry)
	}
	return bound, true
}
