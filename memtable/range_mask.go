package memtable

import "github.com/soch/soch/internal/base"

// RangeMask wraps a base.Cursor and hides the entries that range deletes cover. It skips a deleted span with one
// seek, unless the wrapped cursor may have entries there that are newer than the delete.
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
	for e != nil {
		if !m.span.Contains(e.Key) {
			m.span, m.seq = m.Deleted.Find(e.Key)
		}
		switch {
		case e.Tag.Seq() >= m.seq:
			return e
		case m.seq > m.Newest && forward:
			e = m.Cursor.SeekGE(m.span.End)
		case m.seq > m.Newest:
			e = m.Cursor.SeekLT(m.span.Start)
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
