package fileutil

import "sync/atomic"

// Checked remembers which parts of a file have passed their checksum, so that
// small reads of a large part pay for it once.
type Checked []atomic.Uint32

// NewChecked returns a set for n parts, none checked.
func NewChecked(n int) Checked { return make(Checked, (n+31)/32) }

// Has reports whether part i has been checked.
func (c Checked) Has(i int) bool { return c[i>>5].Load()&(1<<(i&31)) != 0 }

// Add records that part i has been checked.
func (c Checked) Add(i int) { c[i>>5].Or(1 << (i & 31)) }
