package memtable

import (
	"sync/atomic"

	"github.com/soch/soch/internal/base"
)

// addUnlisted records an entry that is in the arena but is not linked into the skiplist, such as a range delete.
func (m *Memtable) addUnlisted(entry uint32, tag base.Tag) {
	if tag.Kind() == base.KindDeleteRange {
		m.addRange(entry)
		m.markDead(&m.nodes[m.head.Load()], base.Span{Start: m.key(entry), End: m.value(entry)})
	}
	atomic.StoreUint64(&m.last[1], tag.Seq())
}

// LastKeySeq returns the sequence number of the last write of a single key.
func (m *Memtable) LastKeySeq() uint64 { return atomic.LoadUint64(&m.last[0]) }

// Writes yields every entry up to seq, in the order that they were added.
func (m *Memtable) Writes(seq uint64, yield func(*base.Entry) error) error {
	last := min(seq, max(m.LastKeySeq(), atomic.LoadUint64(&m.last[1])))
	for ref, at := uint32(minEntrySize/entryAlign), uint64(0); at < last; {
		e := base.Entry{Key: m.key(ref), Value: m.value(ref), Tag: m.header(ref).tag}
		if at = e.Tag.Seq(); at > last {
			break
		}
		if err := yield(&e); err != nil {
			return err
		}
		ref = m.after(ref)
	}
	return nil
}
