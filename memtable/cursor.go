package memtable

import (
	"bytes"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

const (
	// Entries lie in the order they were written, so each step of a scan is a
	// cache miss unless its entry was prefetched this many steps before.
	lookahead     = 8
	prefetchBytes = 192
)

// Cursor is a base.Cursor over a span of a memtable. It works on a copy of one node's slots at a time. Entries
// added after the copy are missed, which is safe because their sequence numbers are too new for the cursor to see.
type Cursor struct {
	m              *Memtable
	span           base.Span
	newest, oldest uint64
	snapshots      []uint64 // see OnlyFor

	refs      [fanout]uint32
	count     int
	slot      int
	low, next uint32
	deadSince uint32
	ref       uint32
	entry     base.Entry
}

// Reset points the cursor at the keys of m in span. Forward, it yields each
// version that some reader between the sequence numbers oldest and newest
// might see. Backward, it yields only the one that newest sees.
func (c *Cursor) Reset(m *Memtable, span base.Span, oldest, newest uint64) {
	c.m = m
	c.span = span
	c.oldest = oldest
	c.newest = newest
	c.snapshots = nil
	c.entry = base.Entry{}
}

// OnlyFor says that, until the next Reset, the only readers below newest are at the given sequence numbers, which
// ascend. The cursor then skips the versions between those that they see.
func (c *Cursor) OnlyFor(snapshots []uint64) { c.snapshots = snapshots }

// Err returns nil: memory does not fail.
func (c *Cursor) Err() error { return nil }

// SeekGE implements base.Cursor.
func (c *Cursor) SeekGE(key []byte) *base.Entry {
	c.seek(base.MaxKey(key, c.span.Start), false)
	c.prefetch(c.slot, c.slot+lookahead)
	return c.forward()
}

// Next implements base.Cursor.
func (c *Cursor) Next() *base.Entry {
	if c.entry.Tag.Seq() > c.oldest || c.entry.Tag.Kind() == base.KindMerge {
		if older := c.older(); older != 0 {
			return c.yield(older)
		}
	}
	c.slot++
	return c.forward()
}

// older returns the next version of the current key that a reader may need, or zero.
func (c *Cursor) older() uint32 {
	older := c.m.header(c.ref).older
	if older == 0 || len(c.snapshots) == 0 || c.entry.Tag.Kind() == base.KindMerge {
		return older
	}
	below, _ := slices.BinarySearch(c.snapshots, c.entry.Tag.Seq())
	if below == 0 {
		return 0
	}
	return c.m.visible(older, c.snapshots[below-1])
}

// skipOlder makes Next go to the next key, whatever versions the current one has left. It spoils the current entry.
func (c *Cursor) skipOlder() { c.entry.Tag = 0 }

// forward returns the first visible entry at or after the current slot, or nil at the end of the span.
func (c *Cursor) forward() *base.Entry {
	for ; ; c.slot++ {
		for c.slot == c.count {
			if c.next == 0 {
				return nil
			}
			for n := &c.m.nodes[c.next]; !c.load(n, n.stable()); {
				continue
			}
			c.m.fetch(c.next)
			c.slot = 0
			c.prefetch(0, lookahead)
		}
		c.prefetch(c.slot+lookahead, c.slot+lookahead+1)
		ref := c.refs[c.slot]
		if bytes.Compare(c.m.key(ref), c.span.End) >= 0 {
			return nil
		}
		if ref = c.m.visible(ref, c.newest); ref != 0 {
			return c.yield(ref)
		}
	}
}

// SeekLT implements base.Cursor.
func (c *Cursor) SeekLT(key []byte) *base.Entry {
	c.seek(base.MinKey(key, c.span.End), true)
	c.prefetch(c.slot-lookahead, c.slot)
	return c.Prev()
}

// Prev implements base.Cursor.
func (c *Cursor) Prev() *base.Entry {
	for {
		for c.slot == 0 {
			if c.low == 0 {
				return nil
			}
			c.seek(c.m.key(c.low), true)
			c.prefetch(c.slot-lookahead, c.slot)
		}
		c.slot--
		c.prefetch(c.slot-lookahead, c.slot-lookahead+1)
		ref := c.refs[c.slot]
		if bytes.Compare(c.m.key(ref), c.span.Start) < 0 {
			return nil
		}
		if ref = c.m.visible(ref, c.newest); ref != 0 {
			return c.yield(ref)
		}
	}
}

// seek moves to the first slot at or above key, in the node that search gives.
func (c *Cursor) seek(key []byte, before bool) {
	for {
		n, version, slot, _ := c.m.search(key, before)
		if c.load(n, version) {
			c.slot = int(slot)
			return
		}
	}
}

// load copies the slots of n into the cursor. It returns false if the writer has changed n since version was read;
// the copy must then not be used.
func (c *Cursor) load(n *node, version uint32) bool {
	c.count, c.low, c.next = int(atomic.LoadUint32(&n.count)), n.low, atomic.LoadUint32(&n.next)
	c.deadSince = atomic.LoadUint32(&n.deadSince)
	for i := range c.refs[:c.count] {
		c.refs[i] = atomic.LoadUint32(&n.refs[i])
	}
	return n.unchanged(version)
}

func (c *Cursor) prefetch(from, to int) {
	for i := max(from, 0); i < min(to, c.count); i++ {
		mem.PrefetchRange(unsafe.Pointer(c.m.header(c.refs[i])), prefetchBytes)
	}
}

func (c *Cursor) yield(ref uint32) *base.Entry {
	c.ref = ref
	c.entry = base.Entry{Key: c.m.key(ref), Value: c.m.value(ref), Tag: c.m.header(ref).tag}
	return &c.entry
}

// Splits returns up to n-1 ascending keys that cut the memtable into parts of
// about the same number of keys. The writer must have finished with it.
func (m *Memtable) Splits(n int) (keys [][]byte) {
	// The highest level that has enough nodes to cut evenly.
	ref := m.head.Load()
	var lows []uint32
	for len(lows) < 8*n && m.nodes[ref].level > 0 {
		ref = m.nodes[ref].first
		lows = lows[:0]
		for at := m.nodes[ref].next; at != 0; at = m.nodes[at].next {
			lows = append(lows, m.nodes[at].low)
		}
	}
	for i := 1; i < n && len(lows) >= n; i++ {
		keys = append(keys, bytes.Clone(m.key(lows[i*len(lows)/n])))
	}
	return keys
}
