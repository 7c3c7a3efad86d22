package ingest

import (
	"encoding/binary"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/util/sortbuf"
)

// chunk holds the writes that are sorted together. A record's tag is the write's
// kind, and its value is as an SSTable stores it: after the expiry, if there is one.
type chunk struct{ sortbuf.Buffer }

// maxSize returns the most bytes of key and value that op can take in a chunk.
func maxSize(op *batch.Op) int {
	return len(op.Prefix) + len(op.Key) + base.ExpirySize + len(op.Value)
}

func (c *chunk) fits(op *batch.Op) bool { return c.Fits(maxSize(op)) }

func (c *chunk) add(op *batch.Op) {
	expiryLen := 0
	if op.Kind == base.KindExpiring {
		expiryLen = base.ExpirySize
	}
	_, value := c.Add(op.Prefix, op.Key, expiryLen+len(op.Value), uint8(op.Kind))
	if expiryLen > 0 {
		binary.LittleEndian.PutUint64(value, uint64(op.Expiry))
	}
	copy(value[expiryLen:], op.Value)
}

// sorted sorts the chunk, which must not be empty. It returns a cursor over the
// writes, with the newest of equal keys first, and the span of their keys.
func (c *chunk) sorted() (*cursor, base.Span) {
	c.Sort()
	return &cursor{chunk: c, count: c.Len(), atEnd: func() {}}, base.Through(c.Key(0), c.Key(c.Len()-1))
}

// cursor reads a sorted chunk forward.
type cursor struct {
	base.ForwardOnly
	chunk *chunk
	next  int
	entry base.Entry
	// atEnd is called after the last write. It may hand the chunk to another
	// goroutine, so the cursor does not touch the chunk afterwards.
	atEnd func()
	count int // the chunk's length, which can still be read here after atEnd
}

func (c *cursor) SeekGE(key []byte) *base.Entry {
	c.next = c.chunk.Search(key)
	return c.Next()
}

func (c *cursor) Next() *base.Entry {
	if c.next == c.count {
		c.atEnd()
		return nil
	}
	c.chunk.ReadAhead(c.next)
	key, value, kind := c.chunk.Record(c.next)
	c.entry.Key = key
	c.entry.Value = value
	c.entry.Tag = base.MakeTag(0, base.Kind(kind))
	c.next++
	return &c.entry
}

func (*cursor) Err() error { return nil }
