package memtable

import "github.com/soch/soch/internal/base"

// RangeMask is a base.Cursor without the entries that range deletes cover. It seeks
// past a deleted span, unless its source may have written there since.
type RangeMask struct {
	base.Cursor
	Deleted RangeDeletes
	// Newest bounds the sequence numbers of the source. Zero will do for one that
	// is older than every delete.
	Newest uint64
	// Tombstones makes an entry that must be stepped over show as a delete, so that
	// the reader learns what the scan costs.
	Tombstones bool

	span      base.Span // has seq throughout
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
