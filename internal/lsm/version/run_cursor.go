package version

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable"
)

// RunCursor is a base.Cursor over a span of a run.
type RunCursor struct {
	table  sstable.Cursor
	slices []Slice
	span   base.Span
	at     int // the slice that table is on, or -1
}

// Reset points the cursor at the keys of r in span, keeping its buffers, and
// reports whether there may be any.
func (c *RunCursor) Reset(r Run, span base.Span) bool {
	c.slices = r.Overlapping(span)
	c.span = span
	c.at = -1
	return len(c.slices) > 0
}

// Disown is [sstable.Cursor.Disown].
func (c *RunCursor) Disown(valueToo bool) { c.table.Disown(valueToo) }

// Err implements base.Cursor.
func (c *RunCursor) Err() error {
	if c.at < 0 {
		return nil
	}
	return c.table.Err()
}

// open moves the table cursor to slice i, unless it is there already.
func (c *RunCursor) open(i int) *sstable.Cursor {
	if i != c.at {
		c.at = i
		c.table.Reset(c.slices[i].Reader, c.slices[i].Intersect(c.span))
	}
	return &c.table
}

// SeekGE implements base.Cursor.
func (c *RunCursor) SeekGE(key []byte) *base.Entry { return c.forward(endingAbove(c.slices, key), key) }

// Next implements base.Cursor.
func (c *RunCursor) Next() *base.Entry {
	if e := c.table.Next(); e != nil || c.table.Err() != nil {
		return e
	}
	scanned := c.table.ScannedBytes()
	e := c.forward(c.at+1, c.span.Start)
	c.table.ContinueScan(scanned)
	return e
}

// forward returns the first entry at or above key in slice i or a later one.
func (c *RunCursor) forward(i int, key []byte) *base.Entry {
	for ; i < len(c.slices); i++ {
		if e := c.open(i).SeekGE(key); e != nil || c.table.Err() != nil {
			return e
		}
	}
	return nil
}

// SeekLT implements base.Cursor.
func (c *RunCursor) SeekLT(key []byte) *base.Entry {
	return c.backward(startingBelow(c.slices, key)-1, key)
}

// Prev implements base.Cursor.
func (c *RunCursor) Prev() *base.Entry {
	if e := c.table.Prev(); e != nil || c.table.Err() != nil {
		return e
	}
	scanned := c.table.ScannedBytes()
	e := c.backward(c.at-1, c.span.End)
	c.table.ContinueScan(scanned)
	return e
}

// backward returns the last entry below key in slice i or an earlier one.
func (c *RunCursor) backward(i int, key []byte) *base.Entry {
	for ; i >= 0; i-- {
		if e := c.open(i).SeekLT(key); e != nil || c.table.Err() != nil {
			return e
		}
	}
	return nil
}
