package sstable

import "github.com/soch/soch/internal/fence"

// Mappings are set for random access, so that a point read takes one page from
// a cold disk and not hundreds. A scan therefore asks for what lies ahead
// itself, for the more the longer it has run.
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

// advance notes a step of c to the block at, and reports whether the scan is a
// long one.
func (a *readahead) advance(c *Cursor, at fence.Block, forward bool) (long bool) {
	a.scanned += at.Length
	a.asked = max(a.asked-at.Length, 0)
	window := min(4*a.scanned, maxReadahead)
	if a.scanned >= readaheadAfter && a.asked < window/2 {
		from, to := at.Offset+at.Length+a.asked, at.Offset+at.Length+window
		if !forward {
			from, to = at.Offset-window, at.Offset-a.asked
		}
		a.asked = window
		within := c.r.index.Extent(c.span.Start, c.span.End)
		if from, to = max(from, within.Offset), min(to, within.Offset+within.Length); from < to {
			c.r.file.WillRead(from, to-from)
		}
		if !a.index && a.scanned >= indexReadaheadAfter {
			a.index = true
			c.r.file.WillRead(c.r.footer.section(sectionIndex))
		}
	}
	return a.scanned >= indexReadaheadAfter
}
