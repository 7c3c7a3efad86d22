package version

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
)

// Edit is the result of a flush, a bulk load or one step of a compaction.
type Edit struct {
	// Runs names adjacent runs. Their keys in Span are replaced by Slices, which
	// go into the oldest of them.
	Runs   []uint64
	Span   base.Span
	Slices []Slice

	// Excise is cut out of all runs, and then Add goes on top, newest first.
	Excise []base.Span
	Add    Tree
}

// Apply returns the tree after e. newID numbers the runs that it adds.
func (t Tree) Apply(e Edit, newID func() uint64) Tree {
	out := make(Tree, 0, len(t)+len(e.Add))
	for _, r := range e.Add {
		out = append(out, Run{ID: newID(), Slices: r.Slices})
	}
	for i, r := range t {
		if slices.Contains(e.Runs, r.ID) {
			with := e.Slices
			if i+1 < len(t) && slices.Contains(e.Runs, t[i+1].ID) {
				with = nil // The new slices go into an older run of the edit.
			}
			r = r.replace(e.Span, with)
		}
		out = append(out, r.Without(e.Excise))
	}
	return slices.DeleteFunc(out, func(r Run) bool { return len(r.Slices) == 0 })
}

// Without returns r with the spans cut out.
func (r Run) Without(spans []base.Span) Run {
	for _, span := range spans {
		if len(r.Overlapping(span)) > 0 {
			r = r.replace(span, nil)
		}
	}
	return r
}

// replace returns a copy of r in which the given slices take the place of its keys in span.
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
