package view

import (
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/merge"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/memtable"
)

// Get appends to dst the value of the newest version of a key that l can see.
// The kind is zero if there is none.
func (v *View) Get(l *tree.Lookup, dst []byte) ([]byte, base.Kind, error) {
	for _, m := range v.Mems {
		if value, kind := m.Get(l.Key, l.Hash, l.Seq); kind != 0 {
			return append(dst, value...), kind, nil
		}
	}
	return v.Tree.Get(l, dst)
}

// Scan walks the live keys of a view. Reusing it reuses its buffers.
type Scan struct {
	merge.Visible
	mems []memtable.Cursor
	runs []tree.Cursor
}

// Reset points the scan at the keys of v in span, as they were at seq.
func (s *Scan) Reset(v *View, span base.Span, seq uint64) {
	s.Visible.Reset(span, seq)
	s.mems = slices.Grow(s.mems[:0], len(v.Mems))[:len(v.Mems)]
	for i, m := range v.Mems {
		s.mems[i].Reset(m.Memtable, span, seq, seq)
		s.Add(&s.mems[i])
	}
	s.InArena = s.Len()
	s.runs = slices.Grow(s.runs[:0], len(v.Tree))[:len(v.Tree)]
	for i, run := range v.Tree {
		if s.runs[i].Reset(run, span) {
			s.Add(&s.runs[i])
		}
	}
}
