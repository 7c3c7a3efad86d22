package memtable

import "github.com/soch/soch/internal/base"

// maxQuietSeeks is how many seeks one move makes before it yields a tombstone. A series of deletes with gaps between
// them takes a seek each, and the reader must learn of that cost too.
const maxQuietSeeks = 2

// RangeMask wraps a base.Cursor and hides the entries that range deletes cover. It skips any number of adjacent
// deleted spans with one seek, unless the wrapped cursor may have entries there that are newer than the deletes. In
// the deletes' own memtable, where that is usually so, it skips the nodes that have no live key (dead_nodes.go).
type RangeMask struct {
	base.Cursor
	Deleted RangeDeletes
	// Newest is an upper bound on the sequence numbers of the wrapped cursor. It may be zero if all of that
	// cursor's entries are older than every range delete.
	Newest uint64
	// Tombstones makes a covered entry that cannot be skipped with a seek appear as a tombstone, so that the reader
	// learns what the scan costs.
	Tombstones bool

	span      base.Span // the last result of Deleted.Find, together with seq
	seq       uint64
	tombstone base.Entry
}

// SeekGE implements base.Cursor.
func (m *RangeMask) SeekGE(key []byte) *base.Entry { return m.pass(m.Cursor.SeekGE(key), true) }

// SeekLT implements base.Cursor.
func (m *RangeMask) SeekLT(key []byte) *base.Entry { return m.pass(m.Cursor.SeekLT(key), false) }

// Next implements base.Cursor.
func (m *RangeMask) Next() *base.Entry { return m.pass(m.Cursor.Next(), true) }

// Prev implements base.Cursor.
func (m *RangeMask) Prev() *base.Entry { return m.pass(m.Cursor.Prev(), false) }

// pass returns e if no range delete covers it. Otherwise it moves on in the given direction to the first entry that
// is not covered, or returns a tombstone as described at Tombstones.
func (m *RangeMask) pass(e *base.Entry, forward bool) *base.Entry {
	for seeks := 0; e != nil; {
		if !m.span.Contains(e.Key) {
			m.span, m.seq = m.Deleted.Find(e.Key)
		}
		if e.Tag.Seq() >= m.seq {
			return e
		}
		own := m.ownCursor()
		if !m.Tombstones || seeks < maxQuietSeeks {
			if bound, found := m.endOfHidden(e.Key, own, forward); found {
				e = m.seek(bound, forward)
				seeks++
				continue
			}
		}
		if own != nil {
			own.skipOlder()
		}
		switch {
		case m.Tombstones:
			m.tombstone = base.Entry{Key: e.Key, Tag: base.MakeTag(m.seq, base.KindDelete)}
			return &m.tombstone
		case forward:
			e = m.Cursor.Next()
		default:
			e = m.Cursor.Prev()
		}
	}
	return nil
}

// endOfHidden returns where to seek to from key, which is covered, if that is known to pass only covered entries.
func (m *RangeMask) endOfHidden(key []byte, own *Cursor, forward bool) (bound []byte, found bool) {
	switch {
	case m.seq > m.Newest && forward:
		return m.Deleted.coveredUpTo(key, m.Newest), true
	case m.seq > m.Newest:
		return m.Deleted.coveredDownTo(key, m.Newest), true
	case own != nil && m.Deleted.includes(own.deadSince):
		return m.Deleted.endOfDeadNodes(key, forward)
	}
	return nil, false
}

func (m *RangeMask) seek(bound []byte, forward bool) *base.Entry {
	if forward {
		return m.Cursor.SeekGE(bound)
	}
	return m.Cursor.SeekLT(bound)
}

// ownCursor returns the cursor beneath this mask and any others, if it is over the memtable that the range deletes
// belong to. Otherwise it returns nil.
func (m *RangeMask) ownCursor() *Cursor {
	if c, overMemtable := m.innermost().(*Cursor); overMemtable && c.m == m.Deleted.m {
		return c
	}
	return nil
}

func (m *RangeMask) innermost() base.Cursor {
	if inner, isMask := m.Cursor.(*RangeMask); isMask {
		return inner.innermost()
	}
	return m.Cursor
}
