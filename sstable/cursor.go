package sstable

import (
	"bytes"
	"runtime/debug"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable/internal/block"
)

// Cursor is a base.Cursor over a span of a table. It reads only the blocks
// that overlap the span, each into a buffer of its own.
type Cursor struct {
	block block.Cursor
	// clipped is set if the block reaches past the span on the side that the
	// cursor is moving to. Only then are keys checked against it.
	clipped bool
	span    base.Span

	r         *Reader
	index     fence.Cursor
	buf       buffers
	readahead readahead
	err       error

	versions  Versions
	versioned []byte // the key whose versions are being skipped
}

// A move of the index cursor.
type move uint8

const (
	seekGE move = iota
	next
	seekLT
	prev
)

// Reset points the cursor at the keys of r in span, keeping its buffers.
func (c *Cursor) Reset(r *Reader, span base.Span) {
	c.r = r
	c.span = span
	c.err = nil
	c.versions = Versions{}
	c.index.Reset(r.index)
	c.buf.trim()
}

// Disown leaves to the caller the buffer that holds the key of the last forward move, and with valueToo the one
// that holds its value, so that no later use of the cursor overwrites them. Reset must be called before the next
// use.
func (c *Cursor) Disown(valueToo bool) {
	c.block.Disown()
	if valueToo {
		c.buf.decoded = nil
	}
}

// Err implements base.Cursor.
func (c *Cursor) Err() error { return c.err }

// SeekGE implements base.Cursor.
func (c *Cursor) SeekGE(key []byte) *base.Entry {
	key = base.MaxKey(key, c.span.Start)
	if c.err = c.load(seekGE, key); c.err != nil || c.index.Block.Length == 0 {
		return nil
	}
	return c.belowEnd(c.block.SeekGE(key))
}

// Next implements base.Cursor.
func (c *Cursor) Next() *base.Entry {
	if c.block.Next() {
		if !c.clipped && c.r.loadSeq == 0 {
			return &c.block.Entry
		}
		return c.belowEnd(true)
	}
	if c.block.Malformed {
		return c.malformed()
	}
	if c.err = c.load(next, nil); c.err != nil || c.index.Block.Length == 0 {
		return nil
	}
	return c.belowEnd(c.block.First())
}

// belowEnd finishes a forward move: it returns the block cursor's entry, or nil if that is past the span. ok is the
// result of the block cursor's move. The index says that the block has such an entry, so false means corruption.
func (c *Cursor) belowEnd(ok bool) *base.Entry {
	if !ok {
		return c.malformed()
	}
	if c.clipped && bytes.Compare(c.block.Entry.Key, c.span.End) >= 0 {
		return nil
	}
	return c.entry()
}

// entry returns the block cursor's entry, with the table's bulk-load sequence number if it has one.
func (c *Cursor) entry() *base.Entry {
	if c.r.loadSeq != 0 {
		e := &c.block.Entry
		e.Tag = base.MakeTag(c.r.loadSeq, e.Tag.Kind())
	}
	return &c.block.Entry
}

// SeekLT implements base.Cursor.
func (c *Cursor) SeekLT(key []byte) *base.Entry {
	key = base.MinKey(key, c.span.End)
	if c.err = c.load(seekLT, key); c.err != nil || c.index.Block.Length == 0 {
		return nil
	}
	return c.fromStart(c.block.SeekLT(key))
}

// Prev implements base.Cursor.
func (c *Cursor) Prev() *base.Entry {
	if ok := c.block.Prev(); ok || c.block.Malformed {
		return c.fromStart(ok)
	}
	if c.err = c.load(prev, nil); c.err != nil || c.index.Block.Length == 0 {
		return nil
	}
	return c.fromStart(c.block.Last())
}

// fromStart is belowEnd going backward.
func (c *Cursor) fromStart(ok bool) *base.Entry {
	if !ok {
		return c.malformed()
	}
	if c.clipped && bytes.Compare(c.block.Entry.Key, c.span.Start) < 0 {
		return nil
	}
	return c.entry()
}

func (c *Cursor) malformed() *base.Entry {
	c.err = c.r.file.Corrupt(c.index.Block.Offset, block.ErrMalformed.Error())
	return nil
}

// load moves the index cursor and reads the block there. If no block is left
// in the span, it leaves the index cursor's Block zero.
func (c *Cursor) load(m move, key []byte) (err error) {
	r := c.r
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	if !c.step(m, key) {
		c.index.Block = fence.Block{}
		return c.index.Err
	}
	if (m == next || m == prev) && c.versions.Limited && c.index.OneKey() {
		if err := c.skipVersions(m == next); err != nil {
			return err
		}
		c.clip(m)
	}
	at := c.index.Block
	cache := r.cache
	if m == seekGE || m == seekLT {
		c.readahead = readahead{}
	} else if c.readahead.advance(c, at, m == next) {
		cache = nil // a long scan neither gains from the cache nor tells what is hot
	}
	if m <= next {
		r.file.Prefetch(at.Offset+at.Length, min(at.Length, prefetchLimit))
	}
	content, hold, held, err := r.fetch(at, &c.buf, cache)
	if err != nil {
		return err
	}
	// Copy content that lies in the mmap or the cache into the cursor's own buffer. Entries are used after the
	// fault guard has ended and the hold on the cache has been released.
	if len(content) > 0 && (len(c.buf.decoded) == 0 || &content[0] != &c.buf.decoded[0]) {
		c.buf.decoded = append(c.buf.decoded[:0], content...)
		content = c.buf.decoded
	}
	if held {
		hold.Release()
	}
	if !c.block.Reset(content) {
		return r.file.Corrupt(at.Offset, block.ErrMalformed.Error())
	}
	return nil
}

// step moves the index cursor, sets c.clipped, and reports whether the block that it reached overlaps the span.
func (c *Cursor) step(m move, key []byte) (ok bool) {
	x := &c.index
	switch m {
	case seekGE:
		ok = bytes.Compare(key, c.span.End) < 0 && x.SeekGE(key)
	case next:
		ok = x.Next()
	case seekLT:
		ok = bytes.Compare(key, c.span.Start) > 0 && x.SeekLT(key)
	case prev:
		ok = x.Prev()
	}
	return ok && c.clip(m)
}

// clip sets c.clipped after a move of the index cursor, and reports whether its block overlaps the span.
func (c *Cursor) clip(m move) bool {
	x := &c.index
	if m <= next {
		c.clipped = x.CompareLast(c.span.End) >= 0
		return !c.clipped || x.CompareFirst(c.span.End) < 0
	}
	c.clipped = x.CompareFirst(c.span.Start) < 0
	return !c.clipped || x.CompareLast(c.span.Start) >= 0
}
