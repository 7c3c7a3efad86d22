package soch

import (
	"cmp"
	"time"
)

// Stats describes a store at one moment. Counts run from Open.
type Stats struct {
	Memtables  int   // the one being written and those waiting for a flush
	Runs       int   // sorted runs; a read may ask each
	Tables     int   // table files in use
	TableBytes int64 // their size

	FlushedBytes   int64         // of tables written by flushes
	CompactedBytes int64         // of tables written by compactions
	Stalled        time.Duration // for which writers were held up
	// SkippedEntries sums, over closed iterators, the longest stretch of deleted
	// and overwritten entries that each stepped over, if that was 32 or more.
	SkippedEntries int64

	// BackgroundError is why the log, a flush or a compaction is failing now, or
	// nil. The store keeps trying.
	BackgroundError error
}

// Stats returns the store's figures.
func (db *DB) Stats() (Stats, error) {
	v, _ := db.acquire(0, nil)
	if v == nil {
		return Stats{}, ErrClosed
	}
	defer v.Release(0)
	s := Stats{Memtables: len(v.Mems), Runs: len(v.Tree), SkippedEntries: db.skipped.Load()}
	seen := map[uint64]bool{}
	for slice := range v.Tree.Slices {
		if !seen[slice.Num] {
			seen[slice.Num] = true
			s.Tables, s.TableBytes = s.Tables+1, s.TableBytes+slice.Size
		}
	}
	if db.pipeline != nil {
		s.FlushedBytes, s.CompactedBytes = db.worker.Written()
		s.Stalled = db.pipeline.Stalled()
		s.BackgroundError = cmp.Or(db.pipeline.Err(), db.pipeline.LogErr(), db.worker.Err())
	}
	return s, nil
}
