package compaction

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/reserve"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
)

func (pk *picker) newPiece(span base.Span, input base.Cursor, older version.Tree, maxSeq uint64) *piece {
	bottom := !older.Overlaps(span)
	return &piece{
		span:          span,
		input:         input,
		rules:         rules{snapshots: pk.snapshots, oldestWatched: pk.oldestWatched, bottom: bottom, now: pk.now},
		maxSeq:        maxSeq,
		limit:         2 * pk.tableSize,
		valueLimit:    pk.valueFileSize,
		keyspaceLimit: max(pk.minMove, 2*pk.bytes/maxFiles),
		shortLived:    !bottom,
		files:         pk.files,
	}
}

// step carries out the next part of a plan, and takes it off the plan's span.
// It gives up the store's reserve if it needs the space.
func (w *Worker) step(ctx context.Context, p *plan, parallelism int) error {
	return w.o.Store.Reserve.Spend(func() error {
		err := w.tryStep(ctx, p, parallelism)
		if reserve.IsDiskFull(err) {
			w.sweep() // The next attempt needs the space of this one's files.
		}
		return err
	})
}

// tryStep is one attempt of step. It moves or rewrites the first portions of the plan, and commits them as one edit.
// The plan's span shrinks only after that commit, so a failed attempt can be repeated.
func (w *Worker) tryStep(ctx context.Context, p *plan, parallelism int) error {
	v := w.beginStep()
	defer w.endStep(v)
	s := w.newPicker(v)
	if p.pair != nil && p.pair.span.Empty() {
		p.pair = nil
	}
	if s.pairwise {
		parallelism = 1
		if p.pair == nil {
			p.pair = s.firstPair(*p)
		}
	}
	if p.pair != nil {
		p = p.pair
	}
	inputs, older := s.split(*p)
	edit := version.Edit{Span: p.span}
	for _, r := range inputs {
		edit.Runs = append(edit.Runs, r.ID)
	}

	var pieces []*piece
	portions := s.portions(*p)
	if len(portions) == 0 {
		p.span.Start = p.span.End
		return nil
	}
	// Take portions in key order until each goroutine has a piece. Moves cost nothing.
	for len(portions) > 0 && (portions[0].move != nil || len(pieces) < parallelism) {
		if portions[0].move != nil {
			edit.Slices = append(edit.Slices, *portions[0].move)
			portions = portions[1:]
			continue
		}
		first, rest := s.cut(inputs, portions[0])
		piece := s.compactionPiece(inputs, older, first.Span)
		maps.Copy(piece.relocate, p.relocate)
		if p.join {
			piece.keyspaceLimit = piece.limit
		}
		pieces = append(pieces, piece)
		portions[0] = rest
		if rest.bytes == 0 {
			portions = portions[1:]
		}
	}
	if len(portions) > 0 {
		edit.Span.End = portions[0].Start
	}
	if len(pieces) > 0 {
		w.o.Store.Reserve.MakeRoom(s.tableSize)
	}
	made, err := w.write(ctx, pieces, yieldToFlushes)
	if errors.Is(err, sstable.ErrOrder) {
		err = cmp.Or(findDisordered(ctx, inputs, edit.Span), err)
	}
	if err != nil {
		return err
	}
	defer w.release(made)
	edit.Slices = append(edit.Slices, made...)
	slices.SortFunc(edit.Slices, func(a, b version.Slice) int { return bytes.Compare(a.Start, b.Start) })
	if err := w.commitStep(edit); err != nil {
		return err
	}
	w.compacted.Add(written(pieces))
	p.span.Start = edit.Span.End
	return nil
}

// beginStep returns the tree for a step to read. A flush may cut a deleted range out of
// the tree while the step is rewriting it, and commitStep must then cut it out of the
// result too. Taking the view under commitMu means that each such cut is either in the
// view already or recorded in excised.
func (w *Worker) beginStep() *version.View {
	w.commitMu.Lock()
	defer w.commitMu.Unlock()
	w.stepping = true
	return w.o.Store.Views.AcquireTree()
}

func (w *Worker) commitStep(edit version.Edit) error {
	w.commitMu.Lock()
	defer w.commitMu.Unlock()
	defer w.measureHeadroom()
	edit.Slices = version.Run{Slices: edit.Slices}.Without(w.excised).Slices
	return w.o.Store.Commit(edit, nil)
}

func (w *Worker) endStep(v *version.View) {
	w.commitMu.Lock()
	defer w.commitMu.Unlock()
	w.stepping = false
	w.excised = nil
	v.Release(0)
}

// findDisordered finds the table whose keys are out of order behind sound checksums.
func findDisordered(ctx context.Context, inputs version.Tree, span base.Span) error {
	for slice := range inputs.Slices {
		if slice.Overlaps(span) {
			if err := slice.Reader.Verify(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// compactionPiece returns the piece that compacts the keys of inputs in span.
func (pk *picker) compactionPiece(inputs, older version.Tree, span base.Span) *piece {
	var maxSeq uint64
	keys := base.Span{Start: span.End, End: span.Start}
	var parts []version.Slice
	for _, r := range inputs {
		for _, slice := range r.Overlapping(span) {
			maxSeq = max(maxSeq, slice.NewestSeq())
			keys = keys.Hull(slice.Intersect(span))
			if slice.ValueRefs > 0 {
				parts = append(parts, slice.Clip(span))
			}
		}
	}
	merged := new(iterator.Merging)
	merged.Reset(keys)
	for _, r := range inputs {
		if c := new(version.RunCursor); c.Reset(r, keys) {
			merged.Add(c)
		}
	}
	piece := pk.newPiece(keys, merged, older, maxSeq)
	piece.relocate, _ = pk.smallValueFiles(parts)
	return piece
}
