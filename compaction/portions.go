package compaction

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// portion is a span of a compaction that is either moved as it is or rewritten.
type portion struct {
	base.Span
	move  *version.Slice // nil to rewrite
	bytes int64
}

// portions cuts what is left of a plan into portions, in key order. A span that
// only one table has keys in is moved, if it is large and clean enough.
func (pk *picker) portions(p plan) (portions []portion) {
	inputs, older := pk.split(p)
	rewrite := func(span base.Span) {
		if size := inputs.BytesIn(span); size > 0 {
			portions = append(portions, portion{Span: span, bytes: size})
		}
	}
	at := p.span.Start
	if !p.force {
		// A table lives on for what is moved, so count what the compaction takes from it.
		minMove := pk.minMove
		if p.clearing {
			minMove = min(minMove, tinyRun)
		}
		parts := exclusive(inputs, p.span, minMove)
		taken := map[*version.Table]int64{}
		for _, r := range inputs {
			for _, slice := range r.Overlapping(p.span) {
				taken[slice.Table] += slice.Clip(p.span).Bytes
			}
		}
		for _, alone := range parts {
			taken[alone.Table] -= alone.Bytes
		}
		for _, alone := range parts {
			live := pk.live[alone.Table] - taken[alone.Table]
			if p.clearing && pk.settled(alone.Table) || !p.clearing && !pk.wasteful(alone, live, older) {
				rewrite(base.Span{Start: at, End: alone.Start})
				portions = append(portions, portion{Span: alone.Span, move: &alone, bytes: alone.Bytes})
				at = alone.End
			}
		}
	}
	rewrite(base.Span{Start: at, End: p.span.End})
	return portions
}

// exclusive returns, in key order, the parts of slices within span that have at
// least minBytes and that no other slice overlaps.
func exclusive(runs version.Tree, span base.Span, minBytes int64) (parts []version.Slice) {
	type edge struct {
		key         []byte
		slice, step int // step is 1 where the slice starts and -1 where it ends
	}
	var all []version.Slice
	var edges []edge
	for _, r := range runs {
		for _, slice := range r.Overlapping(span) {
			within := slice.Intersect(span)
			edges = append(edges, edge{within.Start, len(all), 1}, edge{within.End, len(all), -1})
			all = append(all, slice)
		}
	}
	slices.SortFunc(edges, func(a, b edge) int { return bytes.Compare(a.key, b.key) })
	open, sum := 0, 0 // when one slice is open, the sum of their numbers names it
	for i, e := range edges {
		open += e.step
		sum += e.step * e.slice
		if open != 1 || bytes.Equal(e.key, edges[i+1].key) {
			continue
		}
		if part := all[sum].Clip(base.Span{Start: e.key, End: edges[i+1].key}); part.Bytes >= minBytes {
			parts = append(parts, part)
		}
	}
	return parts
}

// cut returns the first table's worth of a portion to rewrite, and the rest.
func (pk *picker) cut(inputs version.Tree, whole portion) (first, rest portion) {
	first = whole
	if whole.bytes > pk.tableSize*3/2 {
		// Each run may give its share of a table, and no less than an even share.
		for i, r := range inputs {
			share := float64(inputs[i:i+1].BytesIn(whole.Span)) / float64(whole.bytes)
			quota := max(int64(share*float64(pk.tableSize)), pk.tableSize/int64(len(inputs)), 1)
			first.End = keyPast(r, first.Span, quota)
		}
		first.bytes = inputs.BytesIn(first.Span)
	}
	rest.Span = base.Span{Start: first.End, End: whole.End}
	rest.bytes = inputs.BytesIn(rest.Span)
	return first, rest
}

// keyPast returns a key in (span.Start, span.End] with about quota bytes of the
// run before it.
func keyPast(r version.Run, span base.Span, quota int64) []byte {
	for _, slice := range r.Overlapping(span) {
		slice = slice.Clip(span)
		if slice.Bytes < quota {
			quota -= slice.Bytes
			continue
		}
		if key := slice.Reader.KeyPast(slice.Start, quota); key != nil {
			return base.MinKey(key, slice.End)
		}
		return slice.End
	}
	return span.End
}
