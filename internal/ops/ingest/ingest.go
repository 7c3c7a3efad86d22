// Package ingest is the external sort of a bulk load.
//
// A chunk is a buffer of writes. When it is full, a job sorts it and writes it as a
// run of SSTables, while the next chunk fills. The runs are staged: they are in no
// manifest until the caller puts them all on top of the tree at once.
//
// A small load merges its runs only if there are too many, and leaves the last merge
// of the sort to compaction, which does it when it pays. A large load would have to
// merge most of its runs anyway, so it writes them as drafts, which are cheap to
// make, and merges them all into one run.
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
	"github.com/soch/soch/internal/util/sortbuf"
)

const (
	// One chunk fills while the others are written.
	chunks = 3
	// The first chunk is written when 1/headStart of it is full, so that the other
	// cores have something to do.
	headStart = 4
	// A load of up to smallLoad chunks leaves up to maxRuns runs.
	smallLoad = 24
	maxRuns   = 14
	// Runs of one generation are merged during the load once there are as many as the
	// merge width, which is the memory over memoryPerRun, within these bounds.
	minMergeWidth = 32
	maxMergeWidth = 256
	memoryPerRun  = 256 << 10
)

// Sorter turns writes in any order into sorted runs. It serves one goroutine.
type Sorter struct {
	ctx        context.Context
	cancel     context.CancelFunc
	worker     *compaction.Worker
	chunkSize  int64
	mergeWidth int

	filling *chunk
	made    int // chunks that exist
	spilled int // chunks that were handed to a job
	// emptied takes a chunk back as soon as it has been read, while its last table
	// is still on its way to the disk.
	emptied chan *chunk
	writing []*job   // oldest first
	runs    []staged // oldest first
	err     error
}

// job is the sorting and writing of one chunk. Its results are set when done is closed.
type job struct {
	done chan struct{}
	run  version.Run
	err  error
}

type staged struct {
	version.Run
	generation int // how many merges its oldest writes have been through
}

// New returns a sorter that uses so many bytes of memory.
func New(ctx context.Context, w *compaction.Worker, memory int64) *Sorter {
	s := &Sorter{
		worker:    w,
		chunkSize: min(memory/chunks, 1<<30),
		filling:   new(chunk),
		made:      1,
		emptied:   make(chan *chunk, chunks),
	}
	s.mergeWidth = int(min(max(memory/memoryPerRun, minMergeWidth), maxMergeWidth))
	s.ctx, s.cancel = context.WithCancel(ctx)
	return s
}

// Add takes a put. After an error the sorter is good only for Close.
func (s *Sorter) Add(op *batch.Op) error {
	if s.err == nil && (!s.filling.fits(op) || s.firstChunkIsDue()) {
		s.err = s.rotate(int64(sortbuf.MemoryFor(maxSize(op))))
	}
	if s.err == nil {
		s.filling.add(op)
	}
	return s.err
}

func (s *Sorter) firstChunkIsDue() bool {
	return s.made == 1 && int64(s.filling.Used()) > s.chunkSize/headStart && len(s.writing) == 0
}

// rotate starts writing the filled chunk, and finds an empty one of at least need bytes.
func (s *Sorter) rotate(need int64) (err error) {
	s.spill()
	if len(s.writing) > chunks {
		if err := s.collect(); err != nil {
			return err
		}
	}
	if s.filling == nil && s.made < chunks && len(s.emptied) == 0 {
		s.filling = new(chunk)
		s.made++
	} else if s.filling == nil {
		s.filling = <-s.emptied
	}
	if size := max(s.chunkSize, need); int64(len(s.filling.Memory.Bytes)) != size {
		s.filling.Memory.Free()
		s.filling.Memory, err = mem.AllocShortLived(size)
	}
	return err
}

// spill starts a job for the chunk that is filling, unless that is empty.
func (s *Sorter) spill() {
	if s.filling == nil || s.filling.Len() == 0 {
		return
	}
	c := s.filling
	j := &job{done: make(chan struct{})}
	s.writing = append(s.writing, j)
	s.filling = nil
	s.spilled++
	grade := s.grade()
	go func() {
		defer close(j.done)
		input, span := c.sorted()
		input.atEnd = sync.OnceFunc(func() {
			c.Reset()
			s.emptied <- c
		})
		defer input.atEnd()
		j.run, j.err = s.worker.Stage(s.ctx, input, span, int64(c.Used()), grade)
	}()
}

// grade chooses how the next run is written. Drafts go uncompressed while the disk
// has ample room.
func (s *Sorter) grade() compaction.Grade {
	const ample = 8
	free, slack := s.worker.Room()
	switch {
	case s.spilled <= smallLoad:
		return compaction.Lasting
	case (free-slack)/ample > s.tree(s.runs).Bytes():
		return compaction.RawDraft
	}
	return compaction.Draft
}

// collect waits for the oldest job, takes its run, and merges any generation that is full.
func (s *Sorter) collect() error {
	j := s.writing[0]
	s.writing = s.writing[1:]
	<-j.done
	if j.err != nil {
		return j.err
	}
	s.runs = append(s.runs, staged{Run: j.run})
	for s.newestGenerationIsFull() {
		if err := s.mergeNewest(s.mergeWidth, s.grade()); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sorter) newestGenerationIsFull() bool {
	n := len(s.runs)
	return n >= s.mergeWidth && s.runs[n-s.mergeWidth].generation == s.runs[n-1].generation
}

// tree returns runs as a tree, which has the newest first.
func (s *Sorter) tree(runs []staged) (t version.Tree) {
	for _, r := range slices.Backward(runs) {
		t = append(t, r.Run)
	}
	return t
}

// mergeNewest replaces the newest n runs with one.
func (s *Sorter) mergeNewest(n int, grade compaction.Grade) error {
	from := len(s.runs) - n
	inputs := s.tree(s.runs[from:])
	if grade == compaction.Lasting { // the others happen amid the caller's own stage
		defer progress.Begin(s.ctx, progress.Stage{Name: "merging", Total: inputs.Bytes()})()
	}
	merged, err := s.worker.StageCompacted(s.ctx, inputs, grade)
	if err == nil {
		s.runs = append(s.runs[:from], staged{merged, s.runs[from].generation + 1})
		s.worker.Unstage(inputs)
	}
	return err
}

// Finish returns the runs, newest first. They stay valid until Close.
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
		s.filling.Memory.Free()
		s.filling = nil
	}
	for len(s.emptied) > 0 {
		(<-s.emptied).Memory.Free()
	}
}
