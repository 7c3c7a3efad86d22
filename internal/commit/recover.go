package commit

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/batch"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/view"
	"github.com/soch/soch/memtable"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
)

// Recovery says which logs to replay, and into what.
type Recovery struct {
	FS   vfs.FS
	Dir  string
	Logs manifest.Logs
	// NextLog is above every log in the directory, the unreadable ones too.
	NextLog      uint64
	Views        *view.Set
	MemtableSize int64
}

// Recover replays the logs into sealed memtables, which it adds to the view and
// returns oldest first, with the last sequence number. Flushing them leaves
// every old log obsolete, so nothing is ever appended behind a torn record.
func Recover(r Recovery) (mems []*view.Mem, lastSeq uint64, err error) {
	lastSeq = r.Logs.LastSeq
	var m *view.Mem
	push := func(count, bytes int) error {
		table, err := memtable.New(r.MemtableSize, count, bytes)
		if err == nil {
			m = &view.Mem{Memtable: table, Unused: (*memtable.Memtable).Free, LastSeq: lastSeq, NextLog: r.NextLog}
			mems = append(mems, m)
			r.Views.Push(m)
		}
		return err
	}
	err = Replay(r.FS, r.Dir, r.Logs, func(b *batch.Batch, seq, segment uint64) error {
		if m == nil || !m.Fits(b.Count(), b.Size()) {
			if m != nil {
				m.NextLog = segment
			}
			if err := push(b.Count(), b.Size()); err != nil {
				return err
			}
		}
		lastSeq = Apply(m.Memtable, b, seq)
		m.LastSeq = lastSeq
		return nil
	})
	if err == nil && m == nil && r.NextLog > r.Logs.First {
		err = push(0, 0)
	}
	return mems, lastSeq, err
}

// Replay passes to yield each logged batch that has not reached the tables.
func Replay(fs vfs.FS, dir string, logs manifest.Logs, yield func(b *batch.Batch, seq, segment uint64) error) error {
	next := logs.LastSeq + 1
	return wal.Replay(wal.ReplayOptions{FS: fs, Dir: dir, First: logs.First, Registered: logs.Registered}, func(rec wal.Record) error {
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
		return yield(&b, seq, rec.Segment)
	})
}
