package commit

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
)

// Replayer replays logs into memtables, and can go on as the logs grow.
type Replayer struct {
	FS           vfs.FS
	Dir          string
	MemtableSize int64

	// Mems are the memtables, oldest first, held until Reset.
	Mems []*version.Mem
	// Logs lists the segments that were read.
	Logs    []version.KeptLog
	LastSeq uint64
	end     wal.Bookmark // of the last record, in the last of Logs
}

// Reset drops what was replayed, to start again behind tables that end at lastSeq.
func (r *Replayer) Reset(lastSeq uint64) {
	for _, m := range r.Mems {
		m.Release()
	}
	r.Mems = nil
	r.Logs = nil
	r.LastSeq = lastSeq
	r.end = wal.Bookmark{}
}

// Run replays the records that have been logged since its last call.
func (r *Replayer) Run(logs version.Logs) error {
	return r.resume(logs, r.add)
}

// resume passes to yield the batches after the last one that was added.
func (r *Replayer) resume(logs version.Logs, yield func(b *batch.Batch, seq uint64, rec wal.Record) error) error {
	logs.LastSeq = r.LastSeq
	if len(r.Logs) > 0 {
		logs.First = r.Logs[len(r.Logs)-1].Num
	}
	return replay(r.FS, r.Dir, logs, r.end, yield)
}

// add puts a batch into the newest memtable, or into a new one if it does not fit.
func (r *Replayer) add(b *batch.Batch, seq uint64, rec wal.Record) error {
	if !r.fits(b) {
		r.seal(rec.Segment)
		if err := r.push(b.Count(), b.Size()); err != nil {
			return err
		}
	}
	m := r.newest()
	r.LastSeq = Apply(m.Memtable, b, seq)
	r.end = rec.End
	m.LastSeq = r.LastSeq
	r.Logs = noteCommit(r.Logs, rec.Segment, r.LastSeq)
	return nil
}

// noteCommit records that the log num, which is the last of logs or follows it, reaches lastSeq.
func noteCommit(logs []version.KeptLog, num, lastSeq uint64) []version.KeptLog {
	if len(logs) == 0 || logs[len(logs)-1].Num != num {
		logs = append(logs, version.KeptLog{Num: num})
	}
	logs[len(logs)-1].LastSeq = lastSeq
	return logs
}

func (r *Replayer) newest() *version.Mem { return r.Mems[len(r.Mems)-1] }

// fits reports whether there is a memtable that can take b.
func (r *Replayer) fits(b *batch.Batch) bool {
	return len(r.Mems) > 0 && r.newest().Fits(b.Count(), b.Size())
}

// seal ends the newest memtable, if there is one. nextLog is the first log with a later write.
func (r *Replayer) seal(nextLog uint64) {
	if len(r.Mems) > 0 {
		r.newest().NextLog = nextLog
	}
}

func (r *Replayer) push(count, bytes int) error {
	table, err := memtable.New(base.Engine, r.MemtableSize, count, bytes)
	if err == nil {
		m := &version.Mem{Memtable: table, Unused: (*memtable.Memtable).Free, LastSeq: r.LastSeq}
		m.Retain()
		r.Mems = append(r.Mems, m)
	}
	return err
}

// Replay passes to yield each logged batch that has not reached the tables.
func Replay(fs vfs.FS, dir string, logs version.Logs, yield func(b *batch.Batch, seq uint64) error) error {
	withoutRecord := func(b *batch.Batch, seq uint64, _ wal.Record) error { return yield(b, seq) }
	return replay(fs, dir, logs, wal.Bookmark{}, withoutRecord)
}

// replay yields the batches after logs.LastSeq, and checks that their sequence numbers leave no gap.
func replay(
	fs vfs.FS, dir string, logs version.Logs, from wal.Bookmark,
	yield func(b *batch.Batch, seq uint64, rec wal.Record) error,
) error {
	next := logs.LastSeq + 1
	o := wal.ReplayOptions{
		FS: fs, Dir: dir, History: logs.Identity.History, First: logs.First, Registered: logs.Registered, From: from,
	}
	return wal.Replay(base.Engine, o, func(rec wal.Record) error {
		corrupt := func(reason string) error {
			return base.Corrupt(base.LogFile.Path(dir, rec.Segment), rec.Offset, reason)
		}
		b, seq, err := batch.Parse(rec.Data)
		switch {
		case err != nil:
			return corrupt(err.Error())
		case seq+uint64(b.Count()) <= logs.LastSeq+1 && next == logs.LastSeq+1:
			return nil // an earlier recovery flushed part of this log
		case seq != next:
			return corrupt("the record does not follow the one before it")
		}
		next += uint64(b.Count())
		return yield(&b, seq, rec)
	})
}
