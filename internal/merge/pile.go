package merge

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// Pile is a stretch of entries that a scan stepped over in one move: tombstones,
// what they hide, and old versions.
type Pile struct {
	base.Span
	Entries int
}

// MinPile is how many entries a move may step over without note.
const MinPile = 32

// pileWatch finds the largest pile of a scan.
type pileWatch struct {
	skipped int    // in this move
	from    []byte // the key at which that became a pile
	largest Pile
}

func (w *pileWatch) skip(key []byte) {
	if w.skipped++; w.skipped == MinPile {
		w.from = append(w.from[:0], key...)
	}
}

// arrive ends a move whose last key was key.
func (w *pileWatch) arrive(key []byte) {
	if w.skipped >= MinPile {
		w.note(key)
	}
	w.skipped = 0
}

func (w *pileWatch) note(key []byte) {
	if w.skipped <= w.largest.Entries {
		return
	}
	first, last := w.from, key
	if len(key) == 0 { // every entry was too new to see
		last = first
	} else if bytes.Compare(first, last) > 0 {
		first, last = last, first
	}
	w.largest = Pile{Span: base.Through(first, last), Entries: w.skipped}
}

// Pile returns the largest pile since Reset, which has no entries if there was none.
func (v *Visible) Pile() Pile { return v.piles.largest }
