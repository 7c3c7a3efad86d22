package tree

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
)

// Edit is the result of a flush or of one step of a compaction.
type Edit struct {
	// Runs names adjacent runs. Their keys in Span are replaced by Slices, which
	// go into the oldest of them. With no Runs, Slices become the newest run.
	Runs   []uint64
	Span   base.Span
	Slices []Slice
}

// Apply returns the tree after e. A new run takes newID.
func (t Tree) Apply(e Edit, newID uint64) Tree {
	out := make(Tree, 0, len(t)+1)
	add := func(r Run) {
		if len(r.Slices) > 0 {
			out = append(out, r)
		}
	}
	if len(e.Runs) == 0 {
		add(Run{ID: newID, Slices: e.Slices})
	}
	for _, r := range t {
		switch i := slices.Index(e.Runs, r.ID); {
		case i < 0:
			add(r)
		case i < len(e.Runs)-1:
			add(r.replace(e.Span, nil))
		default:
			add(r.replace(e.Span, e.Slices))
		}
	}
	return out
}

func (r Run) replace(span base.Span, with []Slice) Run {
	out := Run{ID: r.ID, Slices: make([]Slice, 0, len(r.Slices)+len(with)+1)}
	keep := func(side base.Span) {
		for _, s := range r.Overlapping(side) {
			out.push(s.Clip(side))
		}
	}
	keep(base.Span{Start: base.Everything.Start, End: span.Start})
	for _, s := range with {
		out.push(s)
	}
	keep(base.Span{Start: span.End, End: base.Everything.End})
	return out
}

// push appends a slice, and joins it to the last if they are neighbouring parts
// of one table.
func (r *Run) push(s Slice) {
	if n := len(r.Slices); n > 0 && r.Slices[n-1].Table == s.Table && bytes.Equal(r.Slices[n-1].End, s.Start) {
		r.Slices[n-1] = Whole(s.Table).Clip(r.Slices[n-1].Hull(s.Span))
		return
	}
	r.Slices = append(r.Slices, s)
}
