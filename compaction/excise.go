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

// flushWithRanges plans the flush of a memtable with range deletes. The edit lacks only the run of the pieces. Each
// snapshot that is older than one of the deletes must be pinned before the flush commits.
//
// The whole tree is older than the deletes, so their spans are cut out of it: that
// reads nothing, and drops covered tables whole. But each cut in the middle of a
// slice makes two, so where that would free little, the slice's keys get point deletes
// instead. A table's size thus bounds the number of slices that range deletes cut it into.
func (pk *picker) flushWithRanges(
	m *version.Mem, deleted memtable.RangeDeletes, mayReadTables bool,
) (pieces []*piece, edit version.Edit) {
	noKeys := base.Span{Start: base.Everything.End, End: base.Everything.Start}
	points := &pointDeletes{tree: pk.tree, deleted: deleted, rest: noKeys, cutInTwo: map[middleCut]bool{}}
	edit.Spared = map[*version.Table][]base.Span{}
	var spared []*version.Table
	for span := deleted.FirstSpan(base.Everything, 0); !span.Empty(); span = deletedAfter(deleted, span) {
		cut := false
		spared = spared[:0]
		for _, r := range pk.tree {
			slices := r.Overlapping(span)
			switch {
			case !mayReadTables || !inTheMiddle(slices, span):
				cut = cut || len(slices) > 0
			case pk.freesLittle(slices[0], span):
				points.rest = points.rest.Hull(span)
				spared = append(spared, slices[0].Table)
			default:
				points.cutInTwo[middleCut{slices[0].Table, string(span.Start)}] = true
				cut = true
			}
		}
		if cut {
			kept := span.Clone()
			edit.Excise = append(edit.Excise, kept)
			for _, table := range spared {
				edit.Spared[table] = append(edit.Spared[table], kept)
			}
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
		return nil, edit
	}
	return []*piece{pk.newPiece(span, input, pk.tree, m.LastSeq)}, edit
}

// deletedAfter returns the deleted span that follows span, or an empty one.
func deletedAfter(deleted memtable.RangeDeletes, span base.Span) base.Span {
	return deleted.FirstSpan(base.Span{Start: span.End, End: base.Everything.End}, 0)
}

// inTheMiddle reports whether cutting span out of the slices of one run that it overlaps would leave one in two.
func inTheMiddle(slices []version.Slice, span base.Span) bool {
	return len(slices) == 1 && bytes.Compare(slices[0].Start, span.Start) < 0 &&
		bytes.Compare(span.End, slices[0].End) < 0
}

// freesLittle reports whether cutting span out of the middle of s would free little of it. Its estimates read the
// table's index, and are coarser if that fails. So a second call may answer differently, and a flush asks only once.
func (pk *picker) freesLittle(s version.Slice, span base.Span) bool {
	before := base.Span{Start: s.Start, End: span.Start}
	after := base.Span{Start: span.End, End: s.End}
	// The first estimate is enough for most spans. But it counts the blocks at the span's ends, which a cut does not
	// free, and one block may be more than little.
	little := min(smallRange, pk.minMove)
	return s.Clip(span).Bytes <= little || s.Bytes-s.Clip(before).Bytes-s.Clip(after).Bytes <= little
}

// middleCut names the cut of a deleted span out of the middle of a slice.
type middleCut struct {
	table *version.Table
	start string
}

// pointDeletes yields a delete for each key of a tree that is in a deleted span, and in a slice that the span is not
// worth cutting out of.
type pointDeletes struct {
	base.ForwardOnly
	tree    version.Tree
	deleted memtable.RangeDeletes
	rest    base.Span // has the spans still to come
	// cutInTwo has the cuts that are worth making. They are few, since each frees more than a little.
	cutInTwo map[middleCut]bool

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

// from returns the delete for e, or if that is nil, for the first key of the spans still to come.
func (p *pointDeletes) from(e *base.Entry) *base.Entry {
	for e == nil {
		span := p.deleted.FirstSpan(p.rest, 0)
		if span.Empty() || p.Err() != nil {
			return nil
		}
		p.rest.Start = span.End
		p.all.Reset(span)
		for i, run := range p.tree {
			if p.replacesCut(run.Overlapping(span), span) && p.runs[i].Reset(run, span) {
				p.all.Add(&p.runs[i])
			}
		}
		e = p.all.SeekGE(span.Start)
	}
	_, seq := p.deleted.Find(e.Key)
	p.entry = base.Entry{Key: append(p.entry.Key[:0], e.Key...), Tag: base.MakeTag(seq, base.KindDelete)}
	return &p.entry
}

// replacesCut reports whether span becomes point deletes for the slices of one run that it overlaps.
func (p *pointDeletes) replacesCut(slices []version.Slice, span base.Span) bool {
	return inTheMiddle(slices, span) && !p.cutInTwo[middleCut{slices[0].Table, string(span.Start)}]
}

func (p *pointDeletes) Err() error { return p.all.Err() }
