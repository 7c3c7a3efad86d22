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

	versions sstable.Versions
	deleted  []DeletedKeys // those of that slice's table, if the cursor may jump over them
}

// Reset points the cursor at the keys of r in span, keeping its buffers, and
// reports whether there may be any.
func (c *RunCursor) Reset(r Run, span base.Span) bool {
	c.slices = r.Overlapping(span)
	c.span = span
	c.at = -1
	c.versions = sstable.Versions{}
	return len(c.slices) > 0
}

// Need lets the cursor leave out the versions that a reader does not need, and keys that it sees as deleted.
// Call it straight after Reset.
func (c *RunCursor) Need(v sstable.Versions) { c.versions = v }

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
		c.table.Need(c.versions)
		c.deleted = nil
		if c.versions.Limited {
			c.deleted = c.slices[i].Deleted
		}
	}
	return &c.table
}

// SeekGE implements base.Cursor.
func (c *RunCursor) SeekGE(key []byte) *base.Entry { return c.forward(endingAbove(c.slices, key), key) }

// Next implements base.Cursor.
func (c *RunCursor) Next() *base.Entry {
	e := c.table.Next()
	if c.deleted != nil {
		e = c.passForward(e)
	}
	if e != nil || c.table.Err() != nil {
		return e
	}
	scanned := c.table.ScannedBytes()
	e = c.forward(c.at+1, c.span.Start)
	c.table.ContinueScan(scanned)
	return e
}

// forward returns the first entry at or above key in slice i or a later one.
func (c *RunCursor) forward(i int, key []byte) *base.Entry {
	for ; i < len(c.slices); i++ {
		if c.allDeleted(i) {
			continue
		}
		if e := c.passForward(c.open(i).SeekGE(key)); e != nil || c.table.Err() != nil {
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
	if e := c.passBackward(c.table.Prev()); e != nil || c.table.Err() != nil {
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
		if c.allDeleted(i) {
			continue
		}
		if e := c.passBackward(c.open(i).SeekLT(key)); e != nil || c.table.Err() != nil {
			return e
		}
	}
	return nil
}

// allDeleted reports whether the cursor may leave out all of slice i.
func (c *RunCursor) allDeleted(i int) bool {
	slice := &c.slices[i]
	if slice.Deleted == nil || !c.versions.Limited {
		return false
	}
	series := deletedAt(slice.Deleted, slice.Start, c.versions.Seq)
	return series != nil && series.Covers(slice.Span)
}

// passForward returns e, or if that is in a series of deleted keys, the table's first entry after the series.
func (c *RunCursor) passForward(e *base.Entry) *base.Entry {
	if e == nil || c.deleted == nil {
		return e
	}
	if series := deletedAt(c.deleted, e.Key, c.versions.Seq); series != nil {
		return c.table.SeekGE(series.End)
	}
	return e
}

// passBackward is passForward going backward.
func (c *RunCursor) passBackward(e *base.Entry) *base.Entry {
	if e == nil || c.deleted == nil {
		return e
	}
	if series := deletedAt(c.deleted, e.Key, c.versions.Seq); series != nil {
		return c.table.SeekLT(series.Start)
	}
	return e
}
