package iterator

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// DeadSpan is a range of entries that a scan stepped over in one move: tombstones,
// what they hide, and old versions.
type DeadSpan struct {
	base.Span
	Entries int
}

// MinDeadEntries is how many entries a move must step over for them to count as a dead span.
const MinDeadEntries = 32

// deadSpanDetector finds the longest dead span of a scan.
type deadSpanDetector struct {
	skipped int    // in this move
	from    []byte // the key at which skipped reached MinDeadEntries
	longest DeadSpan
}

// skip counts an entry that the current move steps over.
func (d *deadSpanDetector) skip(key []byte) {
	d.skipped++
	if d.skipped == MinDeadEntries {
		d.from = append(d.from[:0], key...)
	}
}

// arrive ends a move whose last key was key.
func (d *deadSpanDetector) arrive(key []byte) {
	if d.skipped >= MinDeadEntries {
		d.note(key)
	}
	d.skipped = 0
}

// note keeps the span of the current move if it is the longest so far.
func (d *deadSpanDetector) note(key []byte) {
	if d.skipped <= d.longest.Entries {
		return
	}
	first := d.from
	last := key
	if len(key) == 0 { // every entry was too new to see
		last = first
	} else if bytes.Compare(first, last) > 0 {
		first, last = last, first
	}
	d.longest = DeadSpan{Span: base.Through(first, last), Entries: d.skipped}
}

// LongestDeadSpan returns the longest dead span since Reset. It has no entries if there was none.
func (v *Visible) LongestDeadSpan() DeadSpan { return v.deadSpans.longest }
