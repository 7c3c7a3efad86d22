package compact

import (
	"context"

	"github.com/soch/soch/internal/util/progress"
)

// fanOut is the number of piles that one is dealt into. Two rounds take 160
// million keys to a pile for each bucket, and three 20 billion.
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

	// pages is divided among the hands while dealing, and holds a bucket while mining.
	pages   []byte
	hands   [fanOut]pileWriter
	window  []byte // onto the pile that is dealt
	miner   miner
	entries pileWriter
}

func newWorker(ctx context.Context, s *scratch, h header, table []bucket) *worker {
	w := &worker{
		header: h, ctx: ctx, scratch: s, table: table,
		pages:   make([]byte, fanOut*s.pageSize),
		window:  make([]byte, maxRecordSize+s.pageSize),
		entries: pileWriter{scratch: s, page: make([]byte, 0, s.pageSize)},
	}
	// A tenth more than the mean is ten deviations, and growing would leave garbage.
	w.miner.input = newHashInput()
	w.miner.entries = make([]entry, 0, keysPerBucket*11/10)
	for i := range w.hands {
		w.hands[i] = pileWriter{scratch: s, page: w.pages[i*s.pageSize:][:0:s.pageSize]}
	}
	return w
}

// deal moves the records of p, which belong to s, to a hand for each part of s.
func (w *worker) deal(p pile, s span) error {
	r := recordReader{ctx: w.ctx, scratch: w.scratch, pile: p, buffer: w.window, consume: true}
	stride := s.stride()
	for record, key := r.next(); record != nil; record, key = r.next() {
		if err := w.hands[(w.bucketOf(key)-s.first)/stride].write(record); err != nil {
			return err
		}
	}
	return r.err
}

// collect empties the hands onto the piles.
func (w *worker) collect(piles []pile) error {
	for i := range piles {
		p, err := w.hands[i].finish()
		if err != nil {
			return err
		}
		piles[i] = append(piles[i], p...)
	}
	return nil
}

// solve turns the records of a span into entries, bucket after bucket.
func (w *worker) solve(p pile, s span) error {
	if len(p) == 0 {
		return nil
	}
	if s.end-s.first == 1 {
		return w.solveBucket(p, &w.table[s.first])
	}
	parts := s.parts()
	piles := make([]pile, len(parts))
	err := w.deal(p, s)
	if err == nil {
		err = w.collect(piles)
	}
	for i := 0; i < len(parts) && err == nil; i++ {
		err = w.solve(piles[i], parts[i])
	}
	return err
}

func (w *worker) solveBucket(p pile, b *bucket) error {
	domain, entries, err := w.miner.mine(&recordReader{ctx: w.ctx, scratch: w.scratch, pile: p, buffer: w.pages})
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
