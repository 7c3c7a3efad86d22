// Package ingest is the external sort of a bulk load.
//
// Writes fill a chunk; full chunks are sorted and written as runs of real tables,
// side by side. Those runs are in no manifest until all are put on top of the
// tree at once. A small load merges them only as far as there are too many, and
// leaves the last merge of the sort to compaction, which does it when it pays. A
// large one would have to merge most of them anyway, so it writes cheap drafts and
// merges them all into one run.
package ingest

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/internal/util/progress"
)

const (
	// One chunk fills while the others are written.
	chunks    = 3
	headStart = 4
	// A load of up to smallLoad chunks leaves up to maxRuns runs.
	smallLoad, maxRuns = 24, 14
	// So many runs of one generation are merged on the way, by the memory for each.
	minMergeWidth, maxMergeWidth = 32, 256
	memoryPerRun                 = 256 << 10
)

// Sorter serves one goroutine.
type Sorter struct {
	ctx        context.Context
	cancel     context.CancelFunc
	worker     *compaction.Worker
	chunkSize  int64
	mergeWidth int

	filling *chunk
	made    int // chunks
	spilled int
	// emptied takes a chunk back as soon as it has been read, while its last table
	// is still on its way to the disk.
	emptied chan *chunk
	writing []*job   // oldest first
	runs    []staged // oldest first
	err     error
}

type job struct {
	done chan struct{}
	run  version.Run
	err  error
}

type staged struct {
	version.Run
	generation int
}

// New returns a sorter that uses so many bytes of memory.
func New(ctx context.Context, w *compaction.Worker, memory int64) *Sorter {
	s := &Sorter{worker: w, chunkSize: min(memory/chunks, 1<<30), filling: new(chunk), made: 1, emptied: make(chan *chunk, chunks)}
	s.mergeWidth = int(min(max(memory/memoryPerRun, minMergeWidth), maxMergeWidth))
	s.ctx, s.cancel = context.WithCancel(ctx)
	return s
}

// Add takes a put. After an error the sorter is good only for Close.
func (s *Sorter) Add(op *batch.Op) error {
	// The first chunk goes early, so that the other cores have something to do.
	if s.err == nil && (!s.filling.fits(op) || s.made == 1 && int64(s.filling.used) > s.chunkSize/headStart && len(s.writing) == 0) {
		s.err = s.turn(int64(sizeOf(op) + itemSize))
	}
	if s.err == nil {
		s.filling.add(op)
	}
	return s.err
}

// turn starts the writing of the filled chunk, and finds one with room for need.
func (s *Sorter) turn(need int64) (err error) {
	s.spill()
	if len(s.writing) > chunks {
		if err := s.collect(); err != nil {
			return err
		}
	}
	if s.filling == nil && s.made < chunks && len(s.emptied) == 0 {
		s.filling = new(chunk)
		s.made = s.made + 1
	} else if s.filling == nil {
		s.filling = <-s.emptied
	}
	if size := max(s.chunkSize, need); int64(len(s.filling.buf.Bytes)) != size {
		s.filling.buf.Free()
		s.filling.buf, err = mem.AllocBrief(size)
	}
	return err
}

func (s *Sorter) spill() {
	if s.filling == nil || s.filling.count == 0 {
		return
	}
	c := s.filling
	j := &job{done: make(chan struct{})}
	s.writing = append(s.writing, j)
	s.filling = nil
	s.spilled = s.spilled + 1
	grade := s.grade()
	go func() {
		defer close(j.done)
		input, span := c.sorted()
		input.atEnd = sync.OnceFunc(func() {
			c.used = 0
			c.count = 0
			s.emptied <- c
		})
		defer input.atEnd()
		j.run, j.err = s.worker.Stage(s.ctx, input, span, int64(c.used), grade)
	}()
}

// grade spares drafts their compression while the disk has room for that.
func (s *Sorter) grade() compaction.Grade {
	const ample = 8
	switch spare, slack := s.worker.Room(); {
	case s.spilled <= smallLoad:
		return compaction.Lasting
	case (spare-slack)/ample > s.tree(s.runs).Bytes():
		return compaction.RawDraft
	}
	return compaction.Draft
}

// collect waits for the oldest job.
func (s *Sorter) collect() error {
	j := s.writing[0]
	s.writing = s.writing[1:]
	<-j.done
	if j.err != nil {
		return j.err
	}
	s.runs = append(s.runs, staged{Run: j.run})
	for n := len(s.runs); n >= s.mergeWidth && s.runs[n-s.mergeWidth].generation == s.runs[n-1].generation; n = len(s.runs) {
		if err := s.mergeNewest(s.mergeWidth, s.grade()); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sorter) tree(runs []staged) (t version.Tree) {
	for _, r := range slices.Backward(runs) {
		t = append(t, r.Run)
	}
	return t
}

func (s *Sorter) mergeNewest(n int, grade compaction.Grade) error {
	from := len(s.runs) - n
	inputs := s.tree(s.runs[from:])
	if grade == compaction.Lasting { // the others happen amid the caller's own stage
		defer progress.Begin(s.ctx, progress.Stage{Name: "merging", Total: inputs.Bytes()})()
	}
	merged, err := s.worker.StageMerge(s.ctx, inputs, grade)
	if err == nil {
		s.runs = append(s.runs[:from], staged{merged, s.runs[from].generation + 1})
		s.worker.Unstage(inputs)
	}
	return err
}

// Finish returns the runs, newest first. They hold until Close.
func (s *Sorter) Finish() (version.Tree, error) {
	if s.err == nil {
		s.spill()
		s.err = s.drain()
	}
	s.freeChunks()
	switch {
	case s.err != nil:
	case s.spilled > smallLoad:
		s.err = s.mergeNewest(len(s.runs), compaction.Lasting)
	case len(s.runs) > maxRuns:
		s.err = s.mergeNewest(len(s.runs)-maxRuns+1, compaction.Lasting)
	}
	return s.tree(s.runs), errors.Join(s.err, s.ctx.Err())
}

func (s *Sorter) drain() (err error) {
	for len(s.writing) > 0 {
		err = cmp.Or(err, s.collect())
	}
	return err
}

// Close frees the memory, and the tables that no tree has taken.
func (s *Sorter) Close() {
	s.cancel()
	_ = s.drain() // it was cancelled
	s.freeChunks()
	s.worker.Unstage(s.tree(s.runs))
	s.runs = nil
}

func (s *Sorter) freeChunks() {
	if s.filling != nil {
		s.filling.buf.Free()
		s.filling = nil
	}
	for len(s.emptied) > 0 {
		(<-s.emptied).buf.Free()
	}
}
