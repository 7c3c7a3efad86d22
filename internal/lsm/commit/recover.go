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
	logs.LastSeq = r.LastSeq
	if len(r.Logs) > 0 {
		logs.First = r.Logs[len(r.Logs)-1].Num
	}
	return replay(r.FS, r.Dir, logs, r.end, func(b *batch.Batch, seq uint64, rec wal.Record) error {
		if n := len(r.Mems); n == 0 || !r.Mems[n-1].Fits(b.Count(), b.Size()) {
			if err := r.push(b.Count(), b.Size()); err != nil {
				return err
			}
			if n > 0 {
				r.Mems[n-1].NextLog = rec.Segment
			}
		}
		m := r.Mems[len(r.Mems)-1]
		r.LastSeq = Apply(m.Memtable, b, seq)
		r.end = rec.End
		m.LastSeq = r.LastSeq
		if len(r.Logs) == 0 || r.Logs[len(r.Logs)-1].Num != rec.Segment {
			r.Logs = append(r.Logs, version.KeptLog{Num: rec.Segment})
		}
		r.Logs[len(r.Logs)-1].LastSeq = r.LastSeq
		return nil
	})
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

// Recover replays a writer's logs into sealed memtables. Flushing them leaves
// every log below nextLog obsolete, so nothing is ever appended behind a torn
// record.
func (r *Replayer) Recover(logs version.Logs, nextLog uint64) error {
	r.Reset(logs.LastSeq)
	err := r.Run(logs)
	if err == nil && len(r.Mems) == 0 && nextLog > logs.First {
		err = r.push(0, 0)
	}
	if err != nil || len(r.Mems) == 0 {
		return err
	}
	r.Mems[len(r.Mems)-1].NextLog = nextLog
	if logs.Retention == 0 {
		for _, m := range r.Mems {
			m.Gap = version.FeedOff
		}
		return nil
	}
	mems := r.Mems
	for _, log := range r.Logs {
		log.Size, err = wal.Resync(base.Engine, r.FS, base.LogFile.Path(r.Dir, log.Num))
		if err != nil {
			return err
		}
		for mems[0].NextLog <= log.Num {
			mems = mems[1:]
		}
		mems[0].Logs = append(mems[0].Logs, log)
	}
	return nil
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
