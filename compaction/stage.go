package compaction

import (
	"context"
	"fmt"
	"math"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/tree"
)

// A staged run is one of a bulk load. Its tables are in no manifest, and each has
// a reference for its stager until Unstage. Its entries have no sequence numbers.

// Stage writes puts of about size bytes, which lie in span, as a run. Of equal
// keys the first is kept.
func (w *Worker) Stage(ctx context.Context, input base.Cursor, span base.Span, size int64) (tree.Run, error) {
	return w.stage(ctx, nil, size, func(s *survey) *piece { return s.newPiece(span, input, nil, 0) })
}

// StageMerge merges staged runs into another.
func (w *Worker) StageMerge(ctx context.Context, runs tree.Tree) (tree.Run, error) {
	return w.stage(ctx, runs, runs.Bytes(), func(s *survey) *piece { return s.mergePiece(runs, nil, base.Everything) })
}

func (w *Worker) stage(ctx context.Context, inputs tree.Tree, size int64, build func(*survey) *piece) (tree.Run, error) {
	w.staging.RLock()
	defer w.staging.RUnlock()
	if w.life.Err() != nil {
		return tree.Run{}, base.ErrClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(w.life, cancel)()
	if spare, slack := w.Room(); spare-slack < 2*size {
		return tree.Run{}, fmt.Errorf("soch: the disk has no room for the bulk load: %w", syscall.ENOSPC)
	}
	v := w.o.Store.Views.AcquireTree()
	s := w.survey(v)
	v.Release(0)
	s.snapshots, s.files = nil, inputs.Files()
	p := build(s)
	p.passing = true
	p.rules.now = math.MinInt64 // what has expired must still hide what it goes on top of
	p.maxSeq = v.Flushed        // tells its age to a repair that has no manifest
	if !s.smallTables {
		p.limit = max(p.limit, usualTableSize)
	}
	slices, err := w.write(ctx, []*piece{p}, false)
	if w.life.Err() != nil && err != nil {
		err = base.ErrClosed
	}
	return tree.Run{Slices: slices}, err
}

// Unstage drops the stager's references.
func (w *Worker) Unstage(runs tree.Tree) {
	for slice := range runs.Slices {
		w.o.Store.Release(slice.Table)
	}
	w.Wake()
}

// Ingest puts staged runs on top of the tree, numbered from the oldest up, and
// takes the number after theirs as the last. No memtable may be left.
func (w *Worker) Ingest(runs tree.Tree, firstSeq uint64) error {
	for i, run := range runs {
		for _, slice := range run.Slices {
			slice.LoadSeq = firstSeq + uint64(len(runs)-1-i)
			slice.Reader.SetLoadSeq(slice.LoadSeq)
		}
	}
	err := w.o.Store.Ingest(runs, firstSeq+uint64(len(runs)))
	if err == nil {
		w.loaded.Add(bytesOf(runs.Files()))
	}
	w.measureHeadroom()
	return err
}

func bytesOf(files tree.Files) (n int64) {
	for _, f := range files {
		n += f.Size
	}
	return n
}
