package iterator

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// DeadSpan is a range of keys in which a scan stepped mostly over dead entries: tombstones,
// what they hide, and old versions.
type DeadSpan struct {
	base.Span
	Entries int
	// Expired is set if some of them had expired.
	Expired bool
	// Operands is set if they are the merge operands of one key, which the read needed.
	Operands bool
}

// MinDeadEntries is how many entries a move must step over for them to count as a dead span.
const MinDeadEntries = 32

// deadSpanDetector finds the longest dead span of a scan. Two spans count as one if few live keys part them.
type deadSpanDetector struct {
	// These describe the current move.
	skipped int
	expired bool
	from    []byte // the key of the first entry that it stepped over

	latest  DeadSpan // It has no entries after a seek.
	moves   int      // since latest ended
	longest DeadSpan
}

func (d *deadSpanDetector) reset() { *d = deadSpanDetector{from: d.from} }

// seek begins a move that does not start where the last one ended.
func (d *deadSpanDetector) seek() { d.latest.Entries = 0 }

// skip counts an entry that the current move steps over.
func (d *deadSpanDetector) skip(key []byte) {
	if d.skipped == 0 {
		d.from = append(d.from[:0], key...)
	}
	d.skipped++
}

// arrive ends a move whose last key was key.
func (d *deadSpanDetector) arrive(key []byte) {
	d.moves++
	if d.skipped != 0 {
		d.note(key)
	}
}

// note takes in a move that stepped over entries.
func (d *deadSpanDetector) note(key []byte) {
	dead := DeadSpan{Entries: d.skipped, Expired: d.expired}
	d.skipped = 0
	d.expired = false
	if dead.Entries < MinDeadEntries {
		return
	}
	first := d.from
	last := key
	if len(key) == 0 { // Every entry was too new to see.
		last = first
	} else if bytes.Compare(first, last) > 0 {
		first, last = last, first
	}
	dead.Span = base.Through(first, last)
	if d.latest.Entries > 0 && d.moves <= dead.Entries {
		dead.Span = dead.Hull(d.latest.Span)
		dead.Entries += d.latest.Entries
		dead.Expired = dead.Expired || d.latest.Expired
	}
	d.latest = dead
	d.moves = 0
	if dead.Entries > d.longest.Entries {
		d.longest = dead
	}
}

// LongestDeadSpan returns the longest dead span since Reset. It has no entries if there was none.
func (v *Visible) LongestDeadSpan() DeadSpan { return v.deadSpans.longest }
