package ingest

import (
	"bytes"
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/util/mem"
)

// chunk is the writes that are sorted together. Records fill its buffer from the
// front; the items to sort, and room to sort them in, take the back.
type chunk struct {
	buf         mem.Buffer
	used, count int
	// shared is how much all keys have in common. The items from fresh on are
	// abbreviated past that, and the earlier ones past more.
	shared, fresh int
}

// A record is its key's length, its value's length and kind, the key and the value.
const (
	recordHeader = 8
	kindShift    = 29
	itemSize     = int(unsafe.Sizeof(item{}))
)

func sizeOf(op *batch.Op) int {
	return recordHeader + len(op.Prefix) + len(op.Key) + base.ExpirySize + len(op.Value) + 2*itemSize
}

func (c *chunk) fits(op *batch.Op) bool {
	return c.used+(2*c.count+1)*itemSize+sizeOf(op) <= len(c.buf.Bytes)
}

func (c *chunk) add(op *batch.Op) {
	b := c.buf.Bytes[c.used:]
	n := recordHeader + copy(b[recordHeader:], op.Prefix)
	n += copy(b[n:], op.Key)
	keyEnd := n
	if op.Kind == base.KindExpiring {
		binary.LittleEndian.PutUint64(b[n:], uint64(op.Expiry))
		n += base.ExpirySize
	}
	n += copy(b[n:], op.Value)
	binary.LittleEndian.PutUint32(b, uint32(keyEnd-recordHeader))
	binary.LittleEndian.PutUint32(b[4:], uint32(n-keyEnd)|uint32(op.Kind)<<kindShift)

	key := b[recordHeader:keyEnd]
	if c.count == 0 {
		c.shared = len(key)
		c.fresh = 0
	} else if shared := base.SharedLen(c.buf.Bytes[recordHeader:][:c.shared], key); shared < c.shared {
		c.shared = shared
		c.fresh = c.count
	}
	all := mem.As[item](c.buf)
	all[len(all)-1-c.count] = item{abbrev: base.Abbreviate(key, c.shared), at: c.used}
	c.used = c.used + n
	c.count = c.count + 1
}

func (c *chunk) key(at int) []byte {
	return c.buf.Bytes[at+recordHeader:][:binary.LittleEndian.Uint32(c.buf.Bytes[at:])]
}

// entry returns the record at an offset.
func (c *chunk) entry(at int) base.Entry {
	key := c.key(at)
	word := binary.LittleEndian.Uint32(c.buf.Bytes[at+4:])
	start := at + recordHeader + len(key)
	end := start + int(word&(1<<kindShift-1))
	return base.Entry{Key: key, Value: c.buf.Bytes[start:end], Tag: base.MakeTag(0, base.Kind(word>>kindShift))}
}

// sorted returns a cursor over the records, the last of equal keys first.
func (c *chunk) sorted() (*cursor, base.Span) {
	all := mem.As[item](c.buf)
	items := all[len(all)-c.count:]
	spare := all[len(all)-2*c.count : len(all)-c.count]
	c.abbreviate(items[len(items)-c.fresh:], c.shared)
	c.sortAbbreviated(items, spare)
	return &cursor{c: c, items: items, atEnd: func() {}}, base.Through(c.key(items[0].at), c.key(items[len(items)-1].at))
}

type cursor struct {
	base.ForwardOnly
	c     *chunk
	items []item
	at    int
	entry base.Entry
	atEnd func() // may take the chunk away
}

// Records lie in the order they came, so each is asked for some steps ahead. They are asked
// for in bursts, since a prefetch holds the processor up until it has found its page, and
// those that follow each other find theirs at the same time.
const (
	burst         = 32
	prefetchBytes = 160
)

func (c *cursor) SeekGE(key []byte) *base.Entry {
	c.at, _ = slices.BinarySearchFunc(c.items, key, func(it item, key []byte) int { return bytes.Compare(c.c.key(it.at), key) })
	return c.Next()
}

func (c *cursor) Next() *base.Entry {
	if c.at == len(c.items) {
		c.atEnd()
		return nil
	}
	if ahead := c.at + burst; ahead%burst == 0 && ahead < len(c.items) {
		for _, it := range c.items[ahead:min(ahead+burst, len(c.items))] {
			mem.PrefetchRange(unsafe.Pointer(&c.c.buf.Bytes[it.at]), prefetchBytes)
		}
	}
	c.entry = c.c.entry(c.items[c.at].at)
	c.at++
	return &c.entry
}

func (*cursor) Err() error { return nil }
