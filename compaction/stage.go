package compaction

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/progress"
)

// A staged run is one of a bulk load. Its tables are in no manifest, and each has
// a reference for its stager until Unstage. Its entries have no sequence numbers.

// Grade says what a staged run is good for.
type Grade uint8

const (
	// Lasting runs can be ingested.
	Lasting Grade = iota + 1
	// Draft runs can only be compacted, so their tables are not synced.
	Draft
	// RawDraft runs are not compressed either.
	RawDraft
)

// Stage writes puts of about size bytes, which lie in span, as a run. Of equal
// keys the first is kept.
func (w *Worker) Stage(
	ctx context.Context, input base.Cursor, span base.Span, size int64, grade Grade,
) (version.Run, error) {
	build := func(s *picker, span base.Span) *piece { return s.newPiece(span, input, nil, 0) }
	return w.stage(ctx, nil, 2*size, grade, []base.Span{span}, build)
}

// StageCompacted compacts staged runs into another, on all cores.
func (w *Worker) StageCompacted(ctx context.Context, runs version.Tree, grade Grade) (version.Run, error) {
	// A piece ends in a short table, so a large compaction gives each several whole ones.
	const minPiece = 2 << 20
	size := runs.Bytes()
	pieces := max(size/(4*usualTableSize), min(size/minPiece, int64(2*w.stagers())), 1)
	build := func(s *picker, span base.Span) *piece { return s.compactionPiece(runs, nil, span) }
	return w.stage(ctx, runs, size+size/8, grade, divide(runs, pieces), build)
}

// stagers is how many pieces are written at once: one more than there are cores,
// since each waits for the disk at the end of a table.
func (w *Worker) stagers() int { return w.parallelism(true) + 1 }

// divide cuts all keys into about n spans that hold equal shares of the runs.
func divide(runs version.Tree, n int64) (spans []base.Span) {
	perSpan := 4 * len(runs)
	step := max(runs.Bytes()/n/int64(perSpan), 1)
	var samples [][]byte
	for _, r := range runs {
		for rest := base.Everything; n > 1; {
			rest.Start = keyPast(r, rest, step)
			if rest.Empty() {
				break
			}
			samples = append(samples, rest.Start)
		}
	}
	slices.SortFunc(samples, bytes.Compare)
	rest := base.Everything
	for i := int64(1); i < n && len(samples) > 0; i++ {
		if end := samples[i*int64(len(samples))/n]; bytes.Compare(end, rest.Start) > 0 {
			spans = append(spans, base.Span{Start: rest.Start, End: end})
			rest.Start = end
		}
	}
	return append(spans, rest)
}

// stage writes a run of one piece for each span. It needs room bytes of disk.
func (w *Worker) stage(
	ctx context.Context, inputs version.Tree, room int64, grade Grade,
	spans []base.Span, build func(*picker, base.Span) *piece,
) (version.Run, error) {
	w.staging.RLock()
	defer w.staging.RUnlock()
	if w.life.Err() != nil {
		return version.Run{}, base.ErrClosed
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(w.life, func() { cancel(base.ErrClosed) })()
	if free, slack := w.Room(); free-slack < room {
		return version.Run{}, fmt.Errorf("soch: the disk has no room for the bulk load: %w", syscall.ENOSPC)
	}
	w.o.Store.Reserve.MakeRoom(room)
	v := w.o.Store.Views.AcquireTree()
	s := w.newPicker(v)
	v.Release(0)
	s.snapshots = nil
	s.files = inputs.Files()

	made := make([][]version.Slice, len(spans))
	var next atomic.Int64
	var stagers sync.WaitGroup
	for range min(w.stagers(), len(spans)) {
		stagers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(spans)) && ctx.Err() == nil; i = next.Add(1) - 1 {
				p := build(s, spans[i])
				p.grade = grade
				p.shortLived = grade != Lasting || len(spans) == 1
				p.rules.now = math.MinInt64 // what has expired must still hide what it goes on top of
				p.maxSeq = v.Flushed        // tells its age to a repair that has no manifest
				if !s.smallTables {
					p.limit = max(p.limit, usualTableSize)
				}
				var err error
				if made[i], err = w.write(ctx, []*piece{p}, neverYield); err != nil {
					cancel(err)
				}
				if grade == Lasting && inputs != nil {
					progress.Add(ctx, inputs.BytesIn(spans[i]))
				}
			}
		})
	}
	stagers.Wait()
	run := version.Run{Slices: slices.Concat(made...)}
	if err := context.Cause(ctx); err != nil {
		w.release(run.Slices)
		if w.life.Err() != nil {
			err = base.ErrClosed
		}
		return version.Run{}, err
	}
	return run, nil
}

// Unstage drops the stager's references.
func (w *Worker) Unstage(runs version.Tree) {
	for slice := range runs.Slices {
		w.o.Store.Release(slice.Table)
	}
	w.wakeUp()
}

// Ingest puts staged runs on top of the tree, numbered from the oldest up, and
// takes the number after theirs as the last. No memtable may be left.
func (w *Worker) Ingest(runs version.Tree, firstSeq uint64) error {
	for i, run := range runs {
		for _, slice := range run.Slices {
			slice.LoadSeq = firstSeq + uint64(len(runs)-1-i)
			slice.Reader.SetLoadSeq(slice.LoadSeq)
		}
	}
	err := w.o.Store.Ingest(runs, firstSeq+uint64(len(runs)))
	if err == nil {
		w.loaded.Add(runs.Files().Bytes())
	}
	w.measureHeadroom()
	return err
}
