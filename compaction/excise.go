package compaction

import (
	"bytes"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
)

// smallRange is the most data of one table for which a range delete becomes point deletes.
const smallRange = 256 << 10

// flushWithRanges plans the flush of a memtable with range deletes. Each snapshot
// that is older than one of them must be pinned before the flush commits.
//
// The whole tree is older than the deletes, so their spans are cut out of it: that
// reads nothing, and drops covered tables whole. But each cut in the middle of a
// slice makes two, so where that would free little, the slice's keys get point deletes
// instead. A table's size thus bounds the number of slices that range deletes cut it into.
func (pk *picker) flushWithRanges(
	m *version.Mem, deleted memtable.RangeDeletes, mayReadTables bool,
) (pieces []*piece, excise []base.Span) {
	noKeys := base.Span{Start: base.Everything.End, End: base.Everything.Start}
	points := &pointDeletes{pk: pk, deleted: deleted, rest: noKeys}
	for span := deleted.FirstSpan(base.Everything, 0); !span.Empty(); span = deletedAfter(deleted, span) {
		cut := false
		for _, r := range pk.tree {
			slices := r.Overlapping(span)
			if mayReadTables && pk.notWorthCutting(slices, span) {
				points.rest = points.rest.Hull(span)
			} else if len(slices) > 0 {
				cut = true
			}
		}
		if cut {
			excise = append(excise, span.Clone())
		}
	}
	input := new(iterator.Merging)
	span := noKeys
	input.Reset(base.Everything)
	for _, p := range pk.flushPieces(m, 1) {
		input.Add(&memtable.RangeMask{Cursor: p.input, Deleted: deleted, Newest: m.LastKeySeq()})
		span = p.span
	}
	if !points.rest.Empty() {
		input.Add(points)
		span = span.Hull(points.rest)
	}
	if span.Empty() {
		return nil, excise
	}
	return []*piece{pk.newPiece(span, input, pk.tree, m.LastSeq)}, excise
}

// deletedAfter returns the deleted span that follows span, or an empty one.
func deletedAfter(deleted memtable.RangeDeletes, span base.Span) base.Span {
	return deleted.FirstSpan(base.Span{Start: span.End, End: base.Everything.End}, 0)
}

// spared returns the cuts that flushWithRanges, given the same mayReadTables, has replaced by point deletes.
func (pk *picker) spared(excise []base.Span, mayReadTables bool) map[*version.Table][]base.Span {
	if !mayReadTables {
		return nil
	}
	spared := map[*version.Table][]base.Span{}
	for _, span := range excise {
		for _, r := range pk.tree {
			if slices := r.Overlapping(span); pk.notWorthCutting(slices, span) {
				spared[slices[0].Table] = append(spared[slices[0].Table], span)
			}
		}
	}
	return spared
}

// notWorthCutting reports whether cutting span out of the slices of one run that it overlaps would leave one in two,
// and free little of it.
func (pk *picker) notWorthCutting(slices []version.Slice, span base.Span) bool {
	if len(slices) != 1 {
		return false
	}
	s := slices[0]
	before := base.Span{Start: s.Start, End: span.Start}
	after := base.Span{Start: span.End, End: s.End}
	if before.Empty() || after.Empty() {
		return false
	}
	// The first estimate is enough for most spans. But it counts the blocks at the span's ends, which a cut does not
	// free, and one block may be more than little.
	little := min(smallRange, pk.minMove)
	return s.Clip(span).Bytes <= little || s.Bytes-s.Clip(before).Bytes-s.Clip(after).Bytes <= little
}

// pointDeletes yields a delete for each key of a tree that is in a deleted span, and in a slice that the span is not
// worth cutting out of.
type pointDeletes struct {
	base.ForwardOnly
	pk      *picker
	deleted memtable.RangeDeletes
	rest    base.Span // has the spans still to come

	runs  []version.RunCursor
	all   iterator.Merging
	entry base.Entry
}

// SeekGE is called once, with a key at or below the first span.
func (p *pointDeletes) SeekGE([]byte) *base.Entry {
	p.runs = make([]version.RunCursor, len(p.pk.tree))
	return p.from(nil)
}

func (p *pointDeletes) Next() *base.Entry {
	e := p.all.Next()
	for e != nil && bytes.Equal(e.Key, p.entry.Key) {
		e = p.all.Next()
	}
	return p.from(e)
}

// from returns the delete for e, or if that is nil, for the first key of the spans still to come.
func (p *pointDeletes) from(e *base.Entry) *base.Entry {
	for e == nil {
		span := p.deleted.FirstSpan(p.rest, 0)
		if span.Empty() || p.Err() != nil {
			return nil
		}
		p.rest.Start = span.End
		p.all.Reset(span)
		for i, run := range p.pk.tree {
			if p.pk.notWorthCutting(run.Overlapping(span), span) && p.runs[i].Reset(run, span) {
				p.all.Add(&p.runs[i])
			}
		}
		e = p.all.SeekGE(span.Start)
	}
	_, seq := p.deleted.Find(e.Key)
	p.entry = base.Entry{Key: append(p.entry.Key[:0], e.Key...), Tag: base.MakeTag(seq, base.KindDelete)}
	return &p.entry
}

func (p *pointDeletes) Err() error { return p.all.Err() }
