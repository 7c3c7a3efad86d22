package compaction

import (
	"cmp"
	"context"
	"sync"

	"github.com/soch/soch/internal/lsm/version"
)

// These say whether writing pauses while a flush runs.
const (
	yieldToFlushes = true
	neverYield     = false
)

// write writes each piece in a goroutine of its own, and returns their tables in order. The tables and the directory
// are synced, as Store.Commit requires. The caller must release the tables. After an error it returns none.
func (w *Worker) write(ctx context.Context, pieces []*piece, yieldToFlush bool) (made []version.Slice, err error) {
	// A failed commit can leave it unknown which manifest is on disk. No file can then be removed until the manifest
	// is rewritten. Do that first, so that repeated attempts do not fill the disk with tables.
	if err := w.o.Store.EnsureManifestDurable(); err != nil {
		return nil, err
	}
	pause := func() error {
		// A piece that pauses keeps its slot in a shared pool, so it goes on if others need that.
		if yieldToFlush && !w.o.SharedWriters.contended() {
			w.yieldToFlush()
		}
		return ctx.Err()
	}
	errs := make([]error, len(pieces))
	var wg sync.WaitGroup
	for i, p := range pieces {
		flush := !yieldToFlush && p.grade == 0
		wg.Go(func() { errs[i] = w.inTurn(ctx, flush, (&output{piece: p, w: w, pause: pause}).run) })
	}
	wg.Wait()
	// Even a step that writes no table replaces the manifest, and may free files.
	w.o.Store.Reserve.NoteWritten(max(written(pieces), 1))
	for _, p := range pieces {
		for _, t := range p.tables {
			made = append(made, version.Whole(t))
		}
	}
	if err = cmp.Or(errs...); err == nil && len(made) > 0 {
		err = w.o.Store.SyncNames()
	}
	if err != nil {
		w.release(made)
		return nil, err
	}
	return made, nil
}

// inTurn writes a piece at once, or when a shared pool has a slot for it.
func (w *Worker) inTurn(ctx context.Context, flush bool, write func() error) error {
	if w.o.SharedWriters == nil {
		return write()
	}
	return w.o.SharedWriters.run(ctx, flush, write)
}

func (w *Worker) release(made []version.Slice) {
	for _, slice := range made {
		w.o.Store.Release(slice.Table)
	}
}

func written(pieces []*piece) (bytes int64) {
	for _, p := range pieces {
		bytes += p.written
	}
	return bytes
}

// Table writers hold megabytes of buffers, so they are kept while there is work.

func (w *Worker) takeWriter() *tableWriter {
	if w.o.SharedWriters != nil {
		return w.o.SharedWriters.take()
	}
	select {
	case writer := <-w.writers:
		writer.uncount() // The caller counts it again, unless it takes it only to free it.
		return writer
	default:
		return w.buffers.newWriter()
	}
}

func (w *Worker) keepWriter(writer *tableWriter) {
	writer.count()
	switch {
	case writer.overgrown():
		writer.uncount()
	case w.o.SharedWriters != nil:
		w.o.SharedWriters.keep(writer)
	case w.life.Err() != nil:
		writer.uncount() // Nothing would free it, and the application may keep a closed store for long.
	default:
		select {
		case w.writers <- writer:
		default:
			writer.uncount()
		}
	}
}
