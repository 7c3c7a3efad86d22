package iterator

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// DeadSpan is a stretch of entries that a scan stepped over in one move: tombstones,
// what they hide, and old versions.
type DeadSpan struct {
	base.Span
	Entries int
}

// MinDeadEntries is how many entries a move may step over without note.
const MinDeadEntries = 32

// deadSpanDetector finds the largest pile of a scan.
type deadSpanDetector struct {
	skipped int    // in this move
	from    []byte // the key at which that became a pile
	largest DeadSpan
}

func (w *deadSpanDetector) skip(key []byte) {
	w.skipped++
	if w.skipped == MinDeadEntries {
		w.from = append(w.from[:0], key...)
	}
}

// arrive ends a move whose last key was key.
func (w *deadSpanDetector) arrive(key []byte) {
	if w.skipped >= MinDeadEntries {
		w.note(key)
	}
	w.skipped = 0
}

func (w *deadSpanDetector) note(key []byte) {
	if w.skipped <= w.largest.Entries {
		return
	}
	first := w.from
	last := key
	if len(key) == 0 { // every entry was too new to see
		last = first
	} else if bytes.Compare(first, last) > 0 {
		first, last = last, first
	}
	w.largest = DeadSpan{Span: base.Through(first, last), Entries: w.skipped}
}

// LongestDeadSpan returns the largest pile since Reset, which has no entries if there was none.
func (v *Visible) LongestDeadSpan() DeadSpan { return v.piles.largest }
