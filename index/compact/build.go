package compact

// A build distributes the added records into partitions by bucket, and those into
// smaller ones, until a partition is one bucket. It then finds a hash domain for each
// bucket. The partitions lie in the scratch file, so apart from their lists of pages,
// memory depends on neither the number of keys nor their length.

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/progress"
)

// Build writes the index to w, and uses the builder up. It writes nothing before
// all keys have their place, and so nothing if it returns a [*RepeatedKeyError].
func (b *Builder) Build(ctx context.Context, w io.Writer) error {
	if err := cmp.Or(b.err, ctx.Err()); err != nil {
		return err
	}
	b.err = ErrClosed
	if err := b.endBatch(); err != nil {
		return err
	}
	h := header{b.opts.MaxValue, uint32((cmp.Or(b.opts.Keys, b.keys) + keysPerBucket - 1) / keysPerBucket)}
	table := make([]bucket, h.buckets)
	all := span{0, h.buckets}
	workers := make([]*worker, min(b.opts.Workers, int(h.buckets)))
	for i := range workers {
		workers[i] = newWorker(ctx, b.scratch, h, table)
	}
	partitions, err := b.distribute(ctx, workers, all)
	if err == nil {
		err = b.solve(ctx, workers, all, partitions)
	}
	if err != nil {
		return err
	}
	return b.write(ctx, w, h, table, partitions)
}

// distribute returns a partition of records for each part of the span all.
func (b *Builder) distribute(ctx context.Context, workers []*worker, all span) ([]partition, error) {
	batchBytes := int64(batchPages * b.scratch.pageSize)
	defer progress.Begin(ctx, progress.Stage{Name: "dealing keys", Total: int64(len(b.batches)) * batchBytes})()
	err := share(workers, len(b.batches), func(w *worker, i int) error {
		defer progress.Add(ctx, batchBytes)
		return w.distribute(b.batches[i], all)
	})
	b.batches = nil
	partitions := make([]partition, len(all.parts()))
	for i := 0; i < len(workers) && err == nil; i++ {
		err = workers[i].collect(partitions)
	}
	return partitions, err
}

// solve replaces each partition of records with one of entries.
func (b *Builder) solve(ctx context.Context, workers []*worker, all span, partitions []partition) error {
	defer progress.Begin(ctx, progress.Stage{Name: "hashing keys", Total: int64(b.keys), Rows: true})()
	parts := all.parts()
	return share(workers, len(parts), func(w *worker, i int) (err error) {
		if err = w.solve(partitions[i], parts[i]); err == nil {
			partitions[i], err = w.entries.finish()
		}
		return err
	})
}

// share hands the tasks out in order until one fails. So the error that it
// returns, that of the earliest task, does not depend on timing.
func share(workers []*worker, tasks int, do func(w *worker, task int) error) error {
	var taken atomic.Int64
	var running sync.WaitGroup
	errs := make([]error, tasks)
	for _, w := range workers {
		running.Go(func() {
			for task := taken.Add(1) - 1; task < int64(tasks); task = taken.Add(1) - 1 {
				if errs[task] = do(w, int(task)); errs[task] != nil {
					taken.Store(int64(tasks))
				}
			}
		})
	}
	running.Wait()
	return cmp.Or(errs...)
}

func (b *Builder) write(ctx context.Context, w io.Writer, h header, table []bucket, entries []partition) error {
	out := bufio.NewWriterSize(w, 4*maxPageSize)
	_, _ = out.Write(h.append(nil)) // Flush reports it
	offset := h.entriesStart()
	for _, bucket := range table {
		bucket.offset = offset
		_, _ = out.Write(bucket.append(out.AvailableBuffer()))
		offset += int64(bucket.entries) * int64(h.entrySize())
	}
	defer progress.Begin(ctx, progress.Stage{Name: "writing", Total: offset})()
	page := make([]byte, b.scratch.pageSize)
	for _, p := range entries {
		for _, e := range p {
			if err := cmp.Or(b.scratch.read(e, page), ctx.Err()); err != nil {
				return err
			}
			if _, err := out.Write(page[:e.size]); err != nil {
				return err
			}
			progress.Add(ctx, int64(e.size))
		}
	}
	return out.Flush()
}

// BuildFile is Build into the file at path. Even after a crash, that is either the
// whole index or what it was before.
func (b *Builder) BuildFile(ctx context.Context, path string) error {
	return fileutil.Replace(path, func(w io.Writer) error { return b.Build(ctx, w) })
}
