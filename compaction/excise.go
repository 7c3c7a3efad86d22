package compaction

import (
	"bytes"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
)

// smallRange is the most data for which a range delete becomes point deletes.
const smallRange = 256 << 10

// flushWithRanges plans the flush of a memtable with range deletes. Each snapshot
// that is older than one of them must have been pinned.
//
// The whole tree is older than the deletes, so their spans are cut out of it: that
// reads nothing, and drops covered tables whole. But each cut in the middle of a
// slice makes two, so many small ones become point deletes instead.
func (pk *picker) flushWithRanges(
	m *version.Mem, deleted memtable.RangeDeletes, mayReadTables bool,
) (pieces []*piece, excise []base.Span) {
	points := &pointDeletes{deleted: deleted}
	for _, span := range deleted.Spans(base.Everything, 0) {
		if mayReadTables && splits(pk.tree, span) && pk.tree.BytesIn(span) <= min(smallRange, pk.minMove) {
			points.spans = append(points.spans, span)
		} else if pk.tree.Overlaps(span) {
			excise = append(excise, span.Clone())
		}
	}
	input := new(iterator.Merging)
	span := base.Span{Start: base.Everything.End, End: base.Everything.Start}
	input.Reset(base.Everything)
	for _, p := range pk.flushPieces(m, 1) {
		input.Add(&memtable.RangeMask{Cursor: p.input, Deleted: deleted, Newest: m.LastKeySeq()})
		span = p.span
	}
	if n := len(points.spans); n > 0 {
		points.tree = pk.tree
		input.Add(points)
		span = span.Hull(points.spans[0]).Hull(points.spans[n-1])
	}
	if span.Empty() {
		return nil, excise
	}
	return []*piece{pk.newPiece(span, input, pk.tree, m.LastSeq)}, excise
}

// splits reports whether cutting span out would leave some slice in two.
func splits(t version.Tree, span base.Span) bool {
	for _, r := range t {
		if slices := r.Overlapping(span); len(slices) == 1 &&
			bytes.Compare(slices[0].Start, span.Start) < 0 && bytes.Compare(span.End, slices[0].End) < 0 {
			return true
		}
	}
	return false
}

// pointDeletes yields a delete for each key of a tree in some spans.
type pointDeletes struct {
	base.ForwardOnly
	tree    version.Tree
	deleted memtable.RangeDeletes
	spans   []base.Span // those still to come

	runs  []version.RunCursor
	all   iterator.Merging
	entry base.Entry
}

// SeekGE is called once, with a key at or below the first span.
func (p *pointDeletes) SeekGE([]byte) *base.Entry {
	p.runs = make([]version.RunCursor, len(p.tree))
	return p.from(nil)
}

func (p *pointDeletes) Next() *base.Entry {
	e := p.all.Next()
	for e != nil && bytes.Equal(e.Key, p.entry.Key) {
		e = p.all.Next()
	}
	return p.from(e)
}

func (p *pointDeletes) from(e *base.Entry) *base.Entry {
	for ; e == nil && len(p.spans) > 0 && p.Err() == nil; p.spans = p.spans[1:] {
		p.all.Reset(p.spans[0])
		for i, run := range p.tree {
			if p.runs[i].Reset(run, p.spans[0]) {
				p.all.Add(&p.runs[i])
			}
		}
		e = p.all.SeekGE(p.spans[0].Start)
	}
	if e == nil {
		return nil
	}
	_, seq := p.deleted.Find(e.Key)
	p.entry = base.Entry{Key: append(p.entry.Key[:0], e.Key...), Tag: base.MakeTag(seq, base.KindDelete)}
	return &p.entry
}

func (p *pointDeletes) Err() error { return p.all.Err() }
