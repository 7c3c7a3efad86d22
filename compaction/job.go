package compaction

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/merge"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/internal/view"
	"github.com/soch/soch/memtable"
	"github.com/soch/soch/sstable"
)

// Flush writes the oldest memtable, which must be sealed, as the newest run.
// urgent says that writers are waiting for it. One call may run at a time.
func (w *Worker) Flush(m *view.Mem, urgent bool) error {
	if runtime.GOMAXPROCS(0) <= fewCores {
		w.flushing.Lock()
		defer w.flushing.Unlock()
	}
	v := w.o.Store.Views.Acquire(0)
	s := w.survey(v)
	bounds := [][]byte{base.Everything.Start}
	if m.Size() >= parallelFlushSize {
		bounds = append(bounds, m.Splits(w.parallelism(urgent))...)
	}
	bounds = append(bounds, base.Everything.End)

	var pieces []*piece
	for i, end := range bounds[1:] {
		span, cursor := base.Span{Start: bounds[i], End: end}, new(memtable.Cursor)
		cursor.Reset(m.Memtable, span, oldestReader(s.snapshots), base.MaxSeq)
		if first := cursor.SeekGE(span.Start); first != nil {
			firstKey := first.Key
			keys := base.Through(firstKey, cursor.SeekLT(span.End).Key)
			p := s.newPiece(keys, cursor, s.tree, m.LastSeq)
			if !s.smallTables {
				p.limit = max(p.limit, usualTableSize)
			}
			pieces = append(pieces, p)
		}
	}
	v.Release(0) // only this flush can free the memtable
	err := w.carryOut(context.Background(), pieces, tree.Edit{}, m)
	if err == nil {
		w.o.Store.DropFoundLogs(m.NextLog)
	}
	w.sweep()
	w.Wake()
	return err
}

// With fewCores, a writer, a flush and a merge cannot all run. The merge waits,
// or else the writer would, and for longer.
const fewCores = 2

// standBack lets a flush finish, unless merging has fallen behind too.
func (w *Worker) standBack() {
	if _, runs := w.o.Store.Views.Shape(); runs < crowdedRuns {
		w.flushing.RLock()
		defer w.flushing.RUnlock()
	}
}

// parallelFlushSize is the smallest memtable that is worth sharing out.
const parallelFlushSize = 8 << 20

func (s *survey) newPiece(span base.Span, input base.Cursor, older tree.Tree, maxSeq uint64) *piece {
	return &piece{
		span: span, input: input, maxSeq: maxSeq, limit: 2 * s.tableSize, keyspaceLimit: s.minMove,
		rules: rules{snapshots: s.snapshots, bottom: !older.Overlaps(span)},
	}
}

// step carries out the next part of a plan, and takes it off the plan's span.
func (w *Worker) step(ctx context.Context, p *plan, parallelism int) error {
	v := w.o.Store.Views.AcquireTree()
	defer v.Release(0)
	s := w.survey(v)
	if p.pair != nil && p.pair.span.Empty() {
		p.pair = nil
	}
	if s.pairwise {
		if parallelism = 1; p.pair == nil {
			p.pair = s.firstPair(*p)
		}
	}
	if p.pair != nil {
		p = p.pair
	}
	inputs, older := s.split(*p)
	edit := tree.Edit{Span: p.span}
	for _, r := range inputs {
		edit.Runs = append(edit.Runs, r.ID)
	}

	var pieces []*piece
	segs := s.segments(*p)
	if len(segs) == 0 {
		p.span.Start = p.span.End
		return nil
	}
	for len(segs) > 0 && (segs[0].move != nil || len(pieces) < parallelism) {
		if segs[0].move != nil {
			edit.Slices, segs = append(edit.Slices, *segs[0].move), segs[1:]
			continue
		}
		first, rest := s.cut(inputs, segs[0])
		pieces = append(pieces, s.mergePiece(inputs, older, first.Span))
		if segs[0] = rest; rest.bytes == 0 {
			segs = segs[1:]
		}
	}
	if len(segs) > 0 {
		edit.Span.End = segs[0].Start
	}
	if err := w.carryOut(ctx, pieces, edit, nil); errors.Is(err, sstable.ErrOrder) {
		return cmp.Or(blame(ctx, inputs, edit.Span), err)
	} else if err != nil {
		return err
	}
	p.span.Start = edit.Span.End
	return nil
}

// blame finds the table whose keys are out of order behind sound checksums.
func blame(ctx context.Context, inputs tree.Tree, span base.Span) error {
	for slice := range inputs.Slices {
		if slice.Overlaps(span) {
			if err := slice.Reader.Verify(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *survey) mergePiece(inputs, older tree.Tree, span base.Span) *piece {
	var maxSeq uint64
	keys := base.Span{Start: span.End, End: span.Start}
	for _, r := range inputs {
		for _, slice := range r.Overlapping(span) {
			maxSeq, keys = max(maxSeq, slice.MaxSeq), keys.Hull(slice.Intersect(span))
		}
	}
	merged := new(merge.Cursor)
	merged.Reset(keys)
	for _, r := range inputs {
		if c := new(tree.Cursor); c.Reset(r, keys) {
			merged.Add(c)
		}
	}
	return s.newPiece(keys, merged, older, maxSeq)
}

// carryOut writes the pieces side by side, adds their tables to the edit and
// commits it. After an error nothing has changed.
func (w *Worker) carryOut(ctx context.Context, pieces []*piece, edit tree.Edit, flushed *view.Mem) (err error) {
	// While the manifest is in doubt no file can be removed, so make none.
	if err := w.o.Store.Settle(); err != nil {
		return err
	}
	errs := make([]error, len(pieces))
	var wg sync.WaitGroup
	for i, p := range pieces {
		wg.Go(func() {
			writer := w.takeWriter()
			defer w.keepWriter(writer)
			errs[i] = (&output{piece: p, store: w.o.Store, layout: w.o.Layout, writer: writer, pause: func() error {
				if flushed == nil {
					w.standBack()
				}
				return ctx.Err()
			}}).run()
		})
	}
	wg.Wait()

	var tables []*tree.Table
	for i, p := range pieces {
		tables = append(tables, p.tables...)
		if err == nil {
			err = errs[i]
		}
	}
	for _, t := range tables {
		edit.Slices = append(edit.Slices, tree.Whole(t))
	}
	slices.SortFunc(edit.Slices, func(a, b tree.Slice) int { return bytes.Compare(a.Start, b.Start) })
	if err == nil && len(tables) > 0 {
		err = w.o.Store.SyncNames()
	}
	if err == nil {
		err = w.o.Store.Commit(edit, flushed)
		w.measureHeadroom()
	}
	for _, t := range tables {
		if err != nil {
			_ = t.Reader.Close() // the first error is the one to tell
			w.o.Store.Abandon(t.Num)
		} else if flushed != nil {
			w.flushed.Add(t.Size)
		} else {
			w.merged.Add(t.Size)
		}
	}
	return err
}

// Table writers hold megabytes of buffers, so they are kept while there is work.

func (w *Worker) takeWriter() *sstable.Writer {
	select {
	case writer := <-w.writers:
		return writer
	default:
		return new(sstable.Writer)
	}
}

func (w *Worker) keepWriter(writer *sstable.Writer) {
	select {
	case w.writers <- writer:
	default:
	}
}
