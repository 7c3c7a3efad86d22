package tally

import (
	"bufio"
	"bytes"
	"container/heap"
	"context"

	"github.com/soch/soch/internal/util/progress"
)

const (
	runBuffer = 32 << 10
	// batch is how many counts pass between looks at the context and the meter.
	batch = 4096
)

// Drain visits the counts in order of name, and ends the Sorter. A name may come
// more than once. It reads up to fanIn runs at a time.
func (s *Sorter) Drain(ctx context.Context, fanIn int, visit func(Count)) {
	s.spill()
	s.Close()
	for len(s.runs) > fanIn && s.out.Err() == nil {
		n := min(fanIn, len(s.runs)-fanIn+1)
		w := s.newRun()
		s.merge(ctx, "merging", s.runs[:n], w.add)
		s.runs = append(s.runs[n:], w.finish())
	}
	s.merge(ctx, "summing", s.runs, visit)
	s.scratch.Discard()
}

func (s *Sorter) merge(ctx context.Context, name string, runs []run, visit func(Count)) {
	stage := progress.Stage{Name: name, Rows: true}
	var readers byName
	for _, r := range runs {
		stage.Total += r.counts
		if r.counts > 0 {
			in := bufio.NewReaderSize(s.scratch.Section(r.offset, r.size), int(min(r.size, runBuffer)))
			reader := &runReader{in: in, left: r.counts}
			s.out.Fail(reader.next())
			readers = append(readers, reader)
		}
	}
	defer progress.Begin(ctx, stage)()
	heap.Init(&readers)
	for done := 1; len(readers) > 0 && s.out.Err() == nil; done++ {
		first := readers[0]
		visit(first.Count)
		if first.left == 0 {
			heap.Pop(&readers)
		} else {
			s.out.Fail(first.next())
			heap.Fix(&readers, 0)
		}
		if done%batch == 0 {
			progress.Add(ctx, batch)
			s.out.Fail(ctx.Err())
		}
	}
}

type byName []*runReader

func (h byName) Len() int           { return len(h) }
func (h byName) Less(i, j int) bool { return bytes.Compare(h[i].Name, h[j].Name) < 0 }
func (h byName) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byName) Push(r any)        { *h = append(*h, r.(*runReader)) }

func (h *byName) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
