package compaction

import (
	"context"
	"errors"
	"runtime"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
)

const (
	// With fewCores or fewer, a writer, a flush and a compaction cannot all run at once. The compaction then pauses
	// during a flush (yieldToFlush). Otherwise the flush would be slowed, and the writer would wait for it.
	fewCores = 2
	// parallelFlushSize is the smallest memtable that is split among several goroutines.
	parallelFlushSize = 8 << 20
)

// These say whether a flush may read older tables, to turn small range deletes into point deletes.
const (
	readTables        = true
	leaveTablesUnread = false
)

// Flush writes the oldest memtable, which must be sealed, as the newest run.
// urgent says that writers are waiting for it. One call may run at a time.
func (w *Worker) Flush(m *version.Mem, urgent bool) error {
	if runtime.GOMAXPROCS(0) <= fewCores {
		w.flushing.Lock()
		defer w.flushing.Unlock()
	}
	err := w.flush(m, urgent, readTables)
	// A flush reads existing tables only to turn small range deletes into point deletes (excise.go). If such a table
	// is damaged, flush again and cut those ranges out of the tree, which reads nothing.
	if errors.Is(err, base.ErrCorrupt) {
		err = w.flush(m, urgent, leaveTablesUnread)
	}
	if err == nil {
		w.o.Store.DropFoundLogs(m.NextLog)
	}
	w.sweep()
	w.wakeUp()
	return err
}

// flush is one attempt of Flush: it writes the tables, and then commits them in place of m.
func (w *Worker) flush(m *version.Mem, urgent, mayReadTables bool) error {
	v := w.o.Store.Views.Acquire(0)
	defer v.Release(0)
	deleted := m.Deleted(base.MaxSeq)
	s := w.newPicker(v)
	var pieces []*piece
	var edit version.Edit
	if deleted.Empty() {
		pieces = s.flushPieces(m, w.parallelism(urgent))
	} else {
		pieces, edit = s.flushWithRanges(m, deleted, mayReadTables)
	}
	run, err := w.writeRun(s, pieces)
	if err != nil {
		return err
	}
	defer w.release(run.Slices)
	edit.Add = version.Tree{run}
	if deleted.Empty() || oldestReader(s.snapshots) >= deleted.Newest {
		return w.commitFlush(edit, m, written(pieces))
	}

	// The edit takes data from under the snapshots that are older than a range delete, so they get a view of their
	// own. No more of them can open, since m is sealed.
	within := snapshotsBetween(s.snapshots, v.Flushed, deleted.Newest)
	sidePieces := s.sidePieces(m, within)
	side, err := w.writeRun(s, sidePieces)
	if err != nil {
		return err
	}
	defer w.release(side.Slices)
	pinned := v.ForSnapshots(within, run, side)
	defer pinned.Release(0)
	return w.o.Snapshots.CommitRangeDeletes(deleted, pinned, func() error {
		return w.commitFlush(edit, m, written(pieces)+written(sidePieces))
	})
}

// writeRun writes pieces of a memtable. The caller must release the run's tables.
func (w *Worker) writeRun(s *picker, pieces []*piece) (version.Run, error) {
	for _, p := range pieces {
		if !s.smallTables {
			p.limit = max(p.limit, usualTableSize)
		}
	}
	slices, err := w.write(context.Background(), pieces, neverYield)
	return version.Run{Slices: slices}, err
}

// commitFlush commits the edit that replaces m, for which so many bytes were written.
func (w *Worker) commitFlush(edit version.Edit, m *version.Mem, bytes int64) error {
	w.commitMu.Lock()
	defer w.commitMu.Unlock()
	if err := w.o.Store.Commit(edit, m); err != nil {
		return err
	}
	// A step that is running began before these spans were cut out, and must not bring them back; see beginStep.
	if w.stepping {
		w.excised = append(w.excised, edit.Excise...)
	}
	w.flushed.Add(bytes)
	w.measureHeadroom()
	return nil
}

// flushPieces divides a memtable into at most so many pieces.
func (pk *picker) flushPieces(m *version.Mem, parallelism int) (pieces []*piece) {
	bounds := [][]byte{base.Everything.Start}
	if m.Size() >= parallelFlushSize {
		bounds = append(bounds, m.Splits(parallelism)...)
	}
	bounds = append(bounds, base.Everything.End)
	for i, end := range bounds[1:] {
		span := base.Span{Start: bounds[i], End: end}
		cursor := new(memtable.Cursor)
		cursor.Reset(m.Memtable, span, oldestReader(pk.snapshots), base.MaxSeq)
		cursor.OnlyFor(pk.snapshots)
		if first := cursor.SeekGE(span.Start); first != nil {
			firstKey := first.Key // The next seek overwrites the entry.
			keys := base.Through(firstKey, cursor.SeekLT(span.End).Key)
			pieces = append(pieces, pk.newPiece(keys, cursor, pk.tree, m.LastSeq))
		}
	}
	return pieces
}

// yieldToFlush lets a flush finish, unless compaction has fallen behind too.
func (w *Worker) yieldToFlush() {
	if _, runs := w.o.Store.Views.Shape(); runs < crowdedRuns {
		w.flushing.RLock()
		defer w.flushing.RUnlock()
	}
}
