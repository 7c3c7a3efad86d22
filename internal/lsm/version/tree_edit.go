package version

import (
	"bytes"
	"slices"
	"sort"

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
	// Spared lists, in key order, the spans of Excise that are not to be cut out of a table, because Add has a
	// tombstone for each of the table's keys in them.
	Spared map[*Table][]base.Span
}

// Apply returns the tree after e. newID numbers the runs that it adds.
func (t Tree) Apply(e Edit, newID func() uint64) Tree {
	out := make(Tree, 0, len(t)+len(e.Add))
	for _, r := range e.Add {
		out = append(out, Run{ID: newID(), Slices: r.Slices})
	}
	excise := disjoint(e.Excise)
	for i, r := range t {
		if slices.Contains(e.Runs, r.ID) {
			with := e.Slices
			if i+1 < len(t) && slices.Contains(e.Runs, t[i+1].ID) {
				with = nil // The new slices go into an older run of the edit.
			}
			r = r.replace(e.Span, with)
		}
		out = append(out, r.without(excise, e.Spared))
	}
	return slices.DeleteFunc(out, func(r Run) bool { return len(r.Slices) == 0 })
}

// Without returns r with the spans cut out. They may overlap, and be in any order.
func (r Run) Without(spans []base.Span) Run { return r.without(disjoint(spans), nil) }

// without returns r with the spans cut out, except those that a table is spared. The spans are in key order and do not
// overlap.
func (r Run) without(spans []base.Span, spared map[*Table][]base.Span) Run {
	if len(spans) == 0 {
		return r
	}
	out := Run{ID: r.ID, Slices: make([]Slice, 0, len(r.Slices))}
	for _, s := range r.Slices {
		rest := s.Span
		for _, cut := range spansFrom(spans, s.Start) {
			if !cut.Overlaps(rest) {
				break
			}
			if next := spansFrom(spared[s.Table], cut.Start); len(next) > 0 && next[0].Covers(cut) {
				continue
			}
			if before := (base.Span{Start: rest.Start, End: cut.Start}); !before.Empty() {
				out.push(s.Clip(before))
			}
			rest.Start = cut.End
		}
		if !rest.Empty() {
			out.push(s.Clip(rest))
		}
	}
	return out
}

// spansFrom returns those of some ordered spans that end above key.
func spansFrom(spans []base.Span, key []byte) []base.Span {
	return spans[sort.Search(len(spans), func(i int) bool { return bytes.Compare(spans[i].End, key) > 0 }):]
}

// disjoint returns the keys of spans as spans in key order that do not overlap.
func disjoint(spans []base.Span) (out []base.Span) {
	sorted := slices.DeleteFunc(slices.Clone(spans), base.Span.Empty)
	slices.SortFunc(sorted, func(a, b base.Span) int { return bytes.Compare(a.Start, b.Start) })
	for _, span := range sorted {
		if n := len(out); n > 0 && out[n-1].Overlaps(span) {
			out[n-1] = out[n-1].Hull(span)
		} else {
			out = append(out, span)
		}
	}
	return out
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
