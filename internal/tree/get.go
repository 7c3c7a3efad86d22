package tree

import (
	"bytes"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable"
)

// Get appends to dst the value of the newest version of a key that l can see.
// The kind is zero if there is none. wasted counts the tables that were asked
// besides the last.
func (t Tree) Get(l *sstable.Lookup, dst []byte) (out []byte, kind base.Kind, wasted int, err error) {
	// Asking a table begins with a cache miss in its filter, so find the tables
	// of several runs first and let those misses overlap.
	var tables [8]*sstable.Reader
	asked := 0
	for len(t) > 0 {
		n := 0
		for ; len(t) > 0 && n < len(tables); t = t[1:] {
			slices := t[0].Slices
			if i := endingAbove(slices, l.Key); i < len(slices) && bytes.Compare(slices[i].Start, l.Key) <= 0 {
				tables[n] = slices[i].Reader
				tables[n].Prefetch(l)
				n++
			}
		}
		for _, table := range tables[:n] {
			if out, kind, err = table.Get(l, dst); kind != 0 || err != nil {
				return out, kind, asked, err
			}
			asked++
		}
	}
	return dst, 0, max(asked-1, 0), nil
}
