package compaction

import (
	"cmp"
	"context"
	"sync"

	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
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
		if yieldToFlush {
			w.yieldToFlush()
		}
		return ctx.Err()
	}
	errs := make([]error, len(pieces))
	var wg sync.WaitGroup
	for i, p := range pieces {
		wg.Go(func() { errs[i] = (&output{piece: p, w: w, pause: pause}).run() })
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
