package compact

import (
	"context"

	"github.com/soch/soch/internal/util/progress"
)

// fanOut is the number of partitions that each one is split into. Two rounds bring
// 160 million keys down to one bucket a partition, and three rounds 20 billion.
const fanOut = 128

// span is the buckets [first, end).
type span struct{ first, end uint32 }

// stride is the number of buckets in each part of the span but the last.
func (s span) stride() uint32 { return (s.end - s.first + fanOut - 1) / fanOut }

func (s span) parts() (parts []span) {
	for first := s.first; first < s.end; first += s.stride() {
		parts = append(parts, span{first, min(first+s.stride(), s.end)})
	}
	return parts
}

// worker is the memory of one goroutine of a build, which is all set aside at the start.
type worker struct {
	header
	ctx     context.Context
	scratch *scratch
	table   []bucket // shared; a worker fills in the buckets of its span

	// pages is divided among the outputs while distributing, and holds a bucket while
	// its domain is searched for.
	pages   []byte
	outputs [fanOut]partitionWriter
	window  []byte // onto the partition that is distributed
	miner   miner
	entries partitionWriter
}

func newWorker(ctx context.Context, s *scratch, h header, table []bucket) *worker {
	w := &worker{
		header: h, ctx: ctx, scratch: s, table: table,
		pages:   make([]byte, fanOut*s.pageSize),
		window:  make([]byte, maxRecordSize+s.pageSize),
		entries: partitionWriter{scratch: s, page: make([]byte, 0, s.pageSize)},
	}
	// A tenth more than the mean is ten deviations, and growing would leave garbage.
	w.miner.input = newHashInput()
	w.miner.entries = make([]entry, 0, keysPerBucket*11/10)
	for i := range w.outputs {
		w.outputs[i] = partitionWriter{scratch: s, page: w.pages[i*s.pageSize:][:0:s.pageSize]}
	}
	return w
}

// distribute moves the records of p, which belong to s, to an output for each part of s.
func (w *worker) distribute(p partition, s span) error {
	r := recordReader{ctx: w.ctx, scratch: w.scratch, partition: p, buffer: w.window, consume: true}
	stride := s.stride()
	for record, key := r.next(); record != nil; record, key = r.next() {
		if err := w.outputs[(w.bucketOf(key)-s.first)/stride].write(record); err != nil {
			return err
		}
	}
	return r.err
}

// collect appends what each of the worker's outputs holds to its partition.
func (w *worker) collect(partitions []partition) error {
	for i := range partitions {
		p, err := w.outputs[i].finish()
		if err != nil {
			return err
		}
		partitions[i] = append(partitions[i], p...)
	}
	return nil
}

// solve turns the records of a span into entries, bucket after bucket.
func (w *worker) solve(p partition, s span) error {
	if len(p) == 0 {
		return nil
	}
	if s.end-s.first == 1 {
		return w.solveBucket(p, &w.table[s.first])
	}
	parts := s.parts()
	partitions := make([]partition, len(parts))
	err := w.distribute(p, s)
	if err == nil {
		err = w.collect(partitions)
	}
	for i := 0; i < len(parts) && err == nil; i++ {
		err = w.solve(partitions[i], parts[i])
	}
	return err
}

func (w *worker) solveBucket(p partition, b *bucket) error {
	domain, entries, err := w.miner.mine(&recordReader{ctx: w.ctx, scratch: w.scratch, partition: p, buffer: w.pages})
	if err != nil {
		return err
	}
	w.scratch.release(p...)
	b.domain = domain
	b.entries = uint32(len(entries))
	encoded := w.pages[:0]
	size := w.entrySize()
	for _, e := range entries {
		encoded = appendEntry(encoded, e.hash(), e.value, size)
	}
	progress.Add(w.ctx, int64(len(entries)))
	return w.entries.write(encoded)
}
