// Package feed reads committed batches back from a store's logs, the live ones
// and those that the manifest keeps.
//
// It gives only what is known to be on disk. A batch that a power cut took back
// would leave its sequence numbers to another, which a reader that had seen the
// first would skip.
package feed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/batch"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/wal"
	"github.com/soch/soch/vfs"
)

var (
	// ErrOff is returned for a store that keeps no logs.
	ErrOff = errors.New("soch: the change feed is off; set a retention first")
	// ErrGap matches every GapError.
	ErrGap = errors.New("soch: gap in the change feed")
)

// GapError says that the feed cannot give the next changes.
type GapError struct {
	// Resume is the position from which it can go on.
	Resume uint64
	Reason string
}

func (e *GapError) Error() string {
	return fmt.Sprintf("%v: %s; it goes on after %d", ErrGap, e.Reason, e.Resume)
}

// Is makes the error match ErrGap.
func (e *GapError) Is(target error) bool { return target == ErrGap }

// Reader is a position in the feed.
type Reader struct {
	FS  vfs.FS
	Dir string
	// After is the last sequence number that was read.
	After uint64

	log    uint64 // where that was, if it is known
	end    int64
	marked uint64 // the last sequence number of the last load marker
}

var errLogDone = errors.New("the log has no more committed records")

// Read passes to yield the batches after r.After that are on disk by now, each
// with its last sequence number.
func (r *Reader) Read(yield func(b *batch.Batch, seq uint64) error) error {
	m, err := manifest.Read(r.FS, r.Dir)
	for err == nil {
		if m.Retention == 0 {
			return ErrOff
		}
		readErr := r.read(m.Logs, yield)
		if !errors.Is(readErr, base.ErrCorrupt) && !errors.Is(readErr, ErrGap) {
			return readErr
		}
		// The writer may have flushed or dropped a log meanwhile.
		before := m
		if m, err = manifest.Read(r.FS, r.Dir); err == nil && m.First == before.First && slices.Equal(m.Kept, before.Kept) {
			return readErr
		}
	}
	return err
}

func (r *Reader) read(logs manifest.Logs, yield func(*batch.Batch, uint64) error) error {
	for _, kept := range logs.Kept {
		if kept.LastSeq <= r.After {
			continue
		}
		if err := r.readLog(kept.Num, kept.Num+1, kept.LastSeq, yield); err != nil {
			return err
		}
		if r.After < kept.LastSeq {
			return base.Corrupt(base.LogFile.Path(r.Dir, kept.Num), r.end, "the log ends before its last commit")
		}
	}
	for num := max(logs.First, r.log); num <= logs.Registered; num++ {
		if err := r.readLog(num, logs.Registered, base.MaxSeq, yield); err != nil {
			return err
		}
	}
	if r.After < logs.LastSeq {
		return r.gap(logs.LastSeq)
	}
	return nil
}

func (r *Reader) gap(resume uint64) error {
	reason := "the position is older than the retention"
	if resume == r.After+1 && r.After > 0 && r.marked == r.After {
		reason = "a bulk load came next, and is not in the feed"
	} else if resume == r.After+1 {
		reason += ", or a bulk load came next"
	}
	return &GapError{Resume: resume, Reason: reason}
}

func (r *Reader) readLog(num, registered, lastSeq uint64, yield func(*batch.Batch, uint64) error) error {
	if r.log != num {
		r.log, r.end = num, 0
	}
	o := wal.ReplayOptions{FS: r.FS, Dir: r.Dir, First: num, Registered: registered, From: r.end}
	err := wal.ReadSynced(o, func(rec wal.Record) error {
		b, first, err := batch.Parse(rec.Data)
		if err != nil || b.Count() == 0 {
			return base.Corrupt(base.LogFile.Path(r.Dir, num), rec.Offset, batch.ErrMalformed.Error())
		}
		last, ops := first+uint64(b.Count())-1, b.Reader()
		switch kind, _, _ := ops.Next(); {
		case last > lastSeq:
			return errLogDone
		case last <= r.After:
		case first > r.After+1:
			return r.gap(first - 1)
		case first <= r.After:
			return &GapError{Resume: last, Reason: fmt.Sprintf("position %d is inside a commit", r.After)}
		case kind == base.KindLoad: // if the load was made, the next number is missing
			r.After, r.marked = last, last
		default:
			if err := yield(&b, last); err != nil {
				return err
			}
			r.After = last
		}
		r.end = rec.End
		return nil
	})
	if errors.Is(err, errLogDone) {
		return nil
	}
	return err
}

// Verify reads the kept logs to their ends.
func Verify(fs vfs.FS, dir string, logs manifest.Logs) error {
	for _, kept := range logs.Kept {
		var last uint64
		var end int64
		err := wal.ReadSynced(wal.ReplayOptions{FS: fs, Dir: dir, First: kept.Num, Registered: kept.Num + 1}, func(rec wal.Record) error {
			b, first, err := batch.Parse(rec.Data)
			if err == nil {
				last, end = first+uint64(b.Count())-1, rec.End
			}
			return nil
		})
		if err == nil && last < kept.LastSeq {
			err = base.Corrupt(base.LogFile.Path(dir, kept.Num), end, "the log ends before its last commit")
		}
		if err != nil {
			return err
		}
	}
	return nil
}
