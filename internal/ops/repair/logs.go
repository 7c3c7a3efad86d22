package repair

import (
	"errors"
	"strings"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
	"github.com/soch/soch/wal"
)

// copyLogs copies the logs as Open would replay them or, if that fails, every
// sound record in them. logs.First is zero if the manifest is lost.
func (r *repairer) copyLogs(logs version.Logs, found []uint64) error {
	c := &logCopy{r: r, lastSeq: logs.LastSeq}
	defer c.free()
	if logs.First != 0 {
		err := commit.Replay(r.FS, r.Dir, logs, c.add)
		if err == nil && logs.Registered >= logs.First {
			err = r.checkLogEnd(logs.Registered)
		}
		if c.err != nil || !isDamage(err) {
			return c.finish(err)
		}
		// Nothing tells which keys the lost records wrote.
		r.doubtEverything(strings.TrimPrefix(err.Error(), "soch: "))
	}
	for _, num := range found {
		if num < logs.First {
			continue
		}
		if logs.First == 0 && c.mem == nil {
			after, last := r.lastFlushOf(num)
			if last == c.lastSeq {
				c.lastSeq = after // The flush of these commits had begun, and may not have ended.
			}
		}
		err := r.salvageLog(num, func(b *batch.Batch, seq uint64, _ wal.Record) error {
			if seq <= c.lastSeq {
				return nil
			}
			return c.add(b, seq)
		})
		if c.err != nil || err != nil && !isDamage(err) {
			return err
		}
	}
	return c.finish(nil)
}

const (
	// logHeadroom is the least by which a log's file reaches past a record's offset and the length of its data. The
	// writer reserves the shortest frame header, of 5 bytes, and two marks of 21.
	logHeadroom = 5 + 2*21
	// logZeroTail is how many zeros a log's file ends in. They are unused headroom, or the top of a mark's offset.
	logZeroTail = 4
)

// checkLogEnd returns an error that matches base.ErrCorrupt if the last log that was synced has lost its end. A replay
// takes that for a torn tail, since the marks that would say otherwise are lost too. But a log is only synced once it
// has a record, and its file is always extended ahead of the records.
func (r *repairer) checkLogEnd(num uint64) error {
	path := base.LogFile.Path(r.Dir, num)
	var minSize int64
	info, err := wal.Describe(base.Engine, r.FS, path, func(rec wal.Record) error {
		minSize = rec.Offset + int64(len(rec.Data)) + logHeadroom
		return nil
	})
	if err != nil {
		return err
	}
	if minSize == 0 {
		return base.Corrupt(path, info.End, "the log was synced, and has no sound record")
	}

	size, tail, err := r.readLogTail(path)
	if err == nil && (size < minSize || tail != [logZeroTail]byte{}) {
		return base.Corrupt(path, info.End, "the log has been cut short")
	}
	return err
}

func (r *repairer) readLogTail(path string) (size int64, tail [logZeroTail]byte, err error) {
	f, err := r.FS.Open(path)
	if err != nil {
		return 0, tail, err
	}
	size, err = f.Size()
	if err == nil {
		_, err = f.ReadAt(tail[:], max(size-logZeroTail, 0))
	}
	return size, tail, errors.Join(err, f.Close())
}

func (r *repairer) salvageLog(num uint64, yield func(b *batch.Batch, seq uint64, rec wal.Record) error) error {
	return wal.Salvage(base.Engine, r.FS, r.Dir, num, r.history, func(rec wal.Record) error {
		if b, seq, err := batch.Parse(rec.Data); err == nil {
			return yield(&b, seq, rec)
		}
		return r.ctx.Err()
	})
}

// lastFlushOf returns the sequence numbers, (after, last], of the commits of a log that were the last to be flushed.
// Those are all of them, unless other logs were joined to it.
func (r *repairer) lastFlushOf(num uint64) (after, last uint64) {
	// The copy meets any error again.
	_ = r.salvageLog(num, func(b *batch.Batch, seq uint64, rec wal.Record) error {
		if rec.AfterSeam {
			after = last
		}
		last = seq + uint64(b.Count()) - 1
		return nil
	})
	return after, last
}

// logCopy sorts batches in a memtable, and writes the memtable as a run whenever it is full.
type logCopy struct {
	r       *repairer
	mem     *memtable.Memtable
	lastSeq uint64
	err     error // an error in writing the new store
}

func (c *logCopy) add(b *batch.Batch, seq uint64) error {
	if c.mem == nil || !c.mem.Fits(b.Count(), b.Size()) {
		c.err = c.finish(nil)
		if c.err == nil {
			c.mem, c.err = memtable.New(base.Engine, c.r.MemtableSize, b.Count(), b.Size())
		}
		if c.err != nil {
			return c.err
		}
	}
	c.lastSeq = commit.Apply(c.mem, b, seq)
	return c.r.ctx.Err()
}

// finish writes the memtable as the newest run, unless err is set. Its range deletes are cut out of the older runs.
func (c *logCopy) finish(err error) error {
	if c.mem == nil || err != nil {
		return err
	}
	defer c.free()
	var all memtable.Cursor
	all.Reset(c.mem, base.Everything, base.MaxSeq, base.MaxSeq)
	cursor := memtable.RangeMask{Cursor: &all, Deleted: c.mem.Deleted(base.MaxSeq), Newest: c.mem.LastKeySeq()}
	for _, span := range cursor.Deleted.Spans(base.Everything, 0) {
		c.r.excise(span.Clone())
		c.r.exciseGaps(span.Clone())
	}
	c.r.beginRun()
	out := output{r: c.r}
	for e := cursor.SeekGE(nil); e != nil && err == nil; e = cursor.Next() {
		err = out.add(e)
	}
	return out.finish(err)
}

func (c *logCopy) free() {
	if c.mem != nil {
		c.mem.Free()
		c.mem = nil
	}
}
