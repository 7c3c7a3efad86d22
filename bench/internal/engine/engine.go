// Package engine puts soch and its Go peers behind one interface.
//
// Every LSM peer gets the same memtable, cache and filter, its fast codec and
// otherwise its defaults; a departure is explained where it is made. Every read
// sees the latest write, so no adapter keeps a transaction or iterator between calls.
package engine

import (
	"errors"
	"fmt"

	"github.com/soch/soch/bench/internal/dataset"
)

// Name identifies an engine.
type Name string

// The engines. RocksDB has no adapter here: it is driven through its own db_bench.
const (
	Soch      Name = "soch"
	Pebble    Name = "pebble"
	Badger    Name = "badger"
	GoLevelDB Name = "goleveldb"
	RocksDB   Name = "rocksdb"
	Bolt      Name = "bbolt"
)

// All lists the engines in the order in which they run and are shown.
var All = []Name{Soch, Pebble, Badger, GoLevelDB, RocksDB, Bolt}

// The settings that engines have in common.
const (
	MemtableBytes    = 64 << 20
	CacheBytes       = 256 << 20
	FilterBitsPerKey = 10
	// SochBudgetBytes equals a peer's cache and two memtables.
	SochBudgetBytes = CacheBytes + 2*MemtableBytes
)

// HugeValueBytes is the size from which a user would have an engine keep values apart from keys.
const HugeValueBytes = 64 << 10

// Store is an open engine. Goroutines may share it, and no call keeps its arguments.
type Store interface {
	Put(key, value []byte) error
	// PutSync returns once the entry is on disk.
	PutSync(key, value []byte) error
	NewBatch() Batch
	// Get passes the entry to c.See if there is one. A missing key is not an error.
	Get(key []byte, c *dataset.Checker) error
	// Scan opens an iterator and passes at most limit entries to c.See, beginning at start.
	// A nil start means a scan of the whole store.
	Scan(start []byte, limit uint64, c *dataset.Checker) error
	Close() error
}

// Prober is a Store with a faster lookup for keys that are probably absent.
type Prober interface {
	Probe(key []byte, c *dataset.Checker) error
}

// BulkLoader is a Store with a path of its own for loading many unsorted entries.
type BulkLoader interface {
	// Load stores, all at once and durably, the entries that fill puts.
	Load(fill func(put func(key, value []byte) error) error) error
}

// Batch collects puts. It copies its arguments, and is empty again after Commit.
type Batch interface {
	Put(key, value []byte) error
	Commit() error
}

// Open opens or creates a store in the existing directory dir, for values of the given size.
func Open(name Name, dir string, compressed bool, valueBytes int) (Store, error) {
	switch name {
	case Soch:
		return openSoch(dir, compressed)
	case Pebble:
		return openPebble(dir, compressed)
	case Badger:
		return openBadger(dir, compressed, valueBytes)
	case GoLevelDB:
		return openLevelDB(dir, compressed)
	case Bolt:
		return openBolt(dir)
	default:
		return nil, fmt.Errorf("no adapter for engine %q", name)
	}
}

// ignore returns err unless it is the engine's way to say that a key is absent.
func ignore(err, notFound error) error {
	if errors.Is(err, notFound) {
		return nil
	}
	return err
}
