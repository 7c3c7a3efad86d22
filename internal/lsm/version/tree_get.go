package version

import (
	"bytes"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable"
)

// Lookup is a point read. One that is reused remembers whether the last keys were found; see likelyAfter.
type Lookup struct {
	sstable.Lookup
	// Wasted counts the tables that were asked besides the last.
	Wasted int
	// found counts the lookups in a row that have found their key.
	found uint64
}

// likelyAfter is how many keys must have been found in a row before Get expects to find the next one too, and skips
// the oldest run's filter. For a missing key, that costs about ten times what it saves for one that is present.
const likelyAfter = 32

// Get appends to dst the value of the newest version of a key that l can see.
// The kind is zero if there is none.
func (t Tree) Get(l *Lookup, dst []byte) (out []byte, kind base.Kind, err error) {
	// Asking a table begins with a cache miss in its filter, so find the tables
	// of several runs first and let those misses overlap.
	var tables [8]*sstable.Reader
	for asked := false; len(t) > 0; {
		n := 0
		likely := -1
		for ; len(t) > 0 && n < len(tables); t = t[1:] {
			slices := t[0].Slices
			i := endingAbove(slices, l.Key)
			if i == len(slices) || bytes.Compare(slices[i].Start, l.Key) > 0 {
				continue
			}
			tables[n] = slices[i].Reader
			if len(t) == 1 && l.found >= likelyAfter {
				likely = n
			} else {
				tables[n].Prefetch(&l.Lookup)
			}
			n++
		}
		for i, table := range tables[:n] {
			if asked {
				l.Wasted++
			}
			asked = true
			l.Likely = i == likely
			if out, kind, err = table.Get(&l.Lookup, dst); kind != 0 || err != nil {
				l.found++
				return out, kind, err
			}
		}
	}
	l.found = 0
	return dst, 0, nil
}
