package soch

import (
	"cmp"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// Stats describes a store at one moment. Counts run from Open. It is flat, but
// for Levels, and encodes as JSON, so it can be published as it is by expvar or
// field by field to Prometheus.
type Stats struct {
	// Seq is the position of the last commit.
	Seq uint64
	// Levels are the sorted runs, newest first. A read may ask each of them.
	Levels []LevelStats

	// Snapshots takes in the transactions, and Iterators counts those that are open.
	Memtables, Snapshots, Iterators int
	// These say how long the oldest of each has been open, or are zero if none is.
	OldestSnapshotAge, OldestIteratorAge time.Duration
	// PinnedMemtableBytes is the size of the flushed memtables that are not freed yet, because
	// an iterator, a backup or a snapshot of a read-only store still reads them.
	PinnedMemtableBytes int64
	// PinnedFileBytes is the size of the files that the store is done with, but that an iterator,
	// a snapshot, a backup or a compaction still reads. TableBytes and ValueFileBytes leave them out.
	PinnedFileBytes int64

	// Tables and ValueFiles count the files in use, and the Bytes fields their size.
	Tables, ValueFiles         int
	TableBytes, ValueFileBytes int64

	// These are the bytes of files that flushes, compactions and bulk loads have written.
	FlushedBytes, CompactedBytes, LoadedBytes int64
	// WriteAmplification is all of those over what the flushes and loads wrote.
	WriteAmplification float64
	// SpaceAmplification is the size of the tables over that of the oldest run.
	SpaceAmplification float64

	// The cache is asked only for compressed blocks, and only while that pays.
	CacheHits, CacheMisses int64
	// FilterNegatives counts the tables that a filter spared a point read, and
	// FilterFalsePositives those that it did not, though they lacked the key.
	FilterNegatives, FilterFalsePositives int64
	// SkippedEntries sums, over closed iterators, the longest series of dead
	// entries that each stepped over, and over reads, the operands that each
	// merged, where that was 32 or more.
	SkippedEntries int64
	// Stalled is how long writers were held up.
	Stalled time.Duration

	// MemoryBytes is about what is in use of MemoryBudget. It takes in the next two,
	// PinnedMemtableBytes, and the flushed range deletes that snapshots and transactions need.
	// With a shared budget, it and the cache's figures are those of all its stores,
	// but of those range deletes it has only this store's.
	MemoryBudget, MemoryBytes, MemtableBytes, CacheBytes int64

	// BackgroundError is why the log, a flush or a compaction is failing now, or nil.
	// The store keeps trying.
	BackgroundError error `json:"-"`
	// LastError is the text of the last such error, even if it has passed.
	LastError string
}

// LevelStats describes a sorted run.
type LevelStats struct {
	Tables int
	Bytes  int64
}

// Stats returns the store's figures.
func (db *DB) Stats() (Stats, error) {
	var read version.Read
	if err := db.begin(&read, 0); err != nil {
		return Stats{}, err
	}
	defer read.Release(0)
	cache := db.cache.Stats()
	s := Stats{
		Seq:            db.position(read.Seq),
		Memtables:      len(read.Mems),
		SkippedEntries: db.skipped.Load(),
		CacheHits:      cache.Hits,
		CacheMisses:    cache.Misses,
		CacheBytes:     cache.Bytes,
		MemoryBudget:   db.o.MemoryBudget,
	}
	s.addTree(read.View)
	for i := range db.filters {
		s.FilterNegatives += db.filters[i].negatives.Load()
		s.FilterFalsePositives += db.filters[i].falsePositives.Load()
	}
	if db.pipeline == nil {
		s.MemtableBytes = db.follower.MemtableBytes()
	} else {
		s.addWriter(db)
	}
	rangeDeleteBytes := s.addReaders(db)
	s.MemoryBytes += s.MemtableBytes + s.PinnedMemtableBytes + s.CacheBytes
	if db.o.SharedBudget != nil {
		s.MemoryBytes = db.o.SharedBudget.Stats().MemoryBytes
	}
	s.MemoryBytes += rangeDeleteBytes
	return s, nil
}

// addReaders also returns the memory of the flushed range deletes that readers need.
func (s *Stats) addReaders(db *DB) (rangeDeleteBytes int64) {
	s.Snapshots = db.snapshots.Len()
	s.OldestSnapshotAge = db.snapshots.OldestAge()
	s.Iterators, s.OldestIteratorAge = db.openIters()
	held := db.views.Held()
	s.PinnedMemtableBytes = held.MemtableBytes
	s.PinnedFileBytes = held.FileBytes
	return held.MaskBytes + db.snapshots.DeletedBytes()
}

func (s *Stats) addTree(v *version.View) {
	for _, file := range v.Files() {
		if file.Kind == base.ValueFile {
			s.ValueFiles++
			s.ValueFileBytes += file.Size
		} else {
			s.Tables++
			s.TableBytes += file.Size
		}
	}
	for _, run := range v.Tree {
		s.Levels = append(s.Levels, LevelStats{Tables: len(run.Slices), Bytes: run.Bytes()})
		s.SpaceAmplification = float64(s.TableBytes) / float64(run.Bytes())
	}
}

func (s *Stats) addWriter(db *DB) {
	s.FlushedBytes, s.CompactedBytes, s.LoadedBytes = db.worker.Written()
	if first := s.FlushedBytes + s.LoadedBytes; first > 0 {
		s.WriteAmplification = float64(first+s.CompactedBytes) / float64(first)
	}
	s.Stalled = db.pipeline.Stalled()
	s.MemtableBytes = db.pipeline.MemtableBytes()
	s.MemoryBytes = db.worker.BufferBytes()
	if db.loading.Load() {
		s.MemoryBytes += db.o.cacheSize()
	}
	s.BackgroundError = cmp.Or(db.pipeline.Err(), db.pipeline.LogErr(), db.worker.Err())
	s.LastError = db.worker.LastError()
}
