package sstable

import (
	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
)

// A table's mmap is set for random access, so that a point read takes one page from
// a cold disk and not hundreds. A scan therefore does its own read-ahead,
// with a window that grows the longer the scan has run.
const (
	readaheadAfter = 16 << 10
	maxReadahead   = 4 << 20
	// A scan this long also asks for the table's block index.
	indexReadaheadAfter = 256 << 10
)

type readahead struct {
	scanned int64 // bytes passed since the last seek
	asked   int64 // bytes asked for beyond those
	index   bool
}

// advance notes that c has stepped to the block at, and requests more read-ahead once half of the window is used
// up. It reports whether the scan has passed indexReadaheadAfter bytes.
func (a *readahead) advance(c *Cursor, at fence.Block, forward bool) (long bool) {
	a.scanned += at.Length
	a.asked = max(a.asked-at.Length, 0)
	window := min(4*a.scanned, maxReadahead)
	if a.scanned >= readaheadAfter && a.asked < window/2 {
		from := at.Offset + at.Length + a.asked
		to := at.Offset + at.Length + window
		if !forward {
			from = at.Offset - window
			to = at.Offset - a.asked
		}
		a.asked = window
		within := c.r.index.Extent(c.span.Start, c.span.End)
		from = max(from, within.Offset)
		to = min(to, within.Offset+within.Length)
		if from < to {
			c.r.file.WillRead(from, to-from)
		}
		if !a.index && a.scanned >= indexReadaheadAfter {
			a.index = true
			c.r.file.WillRead(c.r.footer.section(sectionIndex))
		}
	}
	return a.scanned >= indexReadaheadAfter
}

// ScannedBytes returns how far the cursor has moved since its last seek.
func (c *Cursor) ScannedBytes() int64 { return c.readahead.scanned }

// ContinueScan says that the last seek only took a scan of that length into the next table. Read-ahead then goes on
// at its full size, and does not start small in each table.
func (c *Cursor) ContinueScan(scannedBytes int64) { c.readahead.scanned = scannedBytes }

const (
	// A scan reads from one value file for each run, in turns. valueStreams is how many of them are followed at once.
	valueStreams = 7
	// Two values count as neighbours if the dead values between them take no more than maxValueGap.
	maxValueGap = 64 << 10
	// valueReadaheadAfter is how many bytes must be read in order before read-ahead starts. It spans enough values,
	// even of the smallest size kept in value files, that point reads are not taken for a scan by chance.
	valueReadaheadAfter = 64 << 10
)

// valueReadahead notices a scan or a compaction that reads the values of a value file in order. No cursor moves
// through such a file, so without it each value would be a request of its own.
type valueReadahead [valueStreams]struct {
	last    base.ValueRef
	scanned int64 // bytes passed since the last jump
	asked   int64 // bytes asked for beyond those
}

// advance notes that the value at ref, in the file of r, is about to be read.
func (v *valueReadahead) advance(r *Reader, ref base.ValueRef) {
	stream := &v[ref.File%valueStreams]
	last := stream.last
	stream.last = ref
	forward := ref.Offset > last.Offset
	gap := ref.Offset - (last.Offset + last.Length)
	if !forward {
		gap = last.Offset - (ref.Offset + ref.Length)
	}
	if ref.File != last.File || gap < 0 || gap > maxValueGap {
		stream.scanned = 0
		stream.asked = 0
		return
	}

	stream.scanned += gap + ref.Length
	stream.asked = max(stream.asked-gap-ref.Length, 0)
	window := min(4*stream.scanned, maxReadahead)
	if stream.scanned < valueReadaheadAfter || stream.asked >= window/2 {
		return
	}
	from := ref.Offset + ref.Length + stream.asked
	if !forward {
		from = ref.Offset - window
	}
	r.file.WillRead(from, window-stream.asked)
	stream.asked = window
}
