// Package soch is an embedded key-value store: a log-structured merge tree in
// pure Go.
//
// Keys and values are any bytes, and keys are kept in byte order. A write that
// has returned survives the death of the process; after [DB.Sync] it survives
// a power cut. What comes back after any crash is a prefix of the commit order.
//
// A [DB], a [Keyspace] and a [Snapshot] are safe for concurrent use. A [Batch]
// and an [Iter] serve one goroutine at a time. No function keeps a slice that
// it was given.
package soch

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/cache"
	"github.com/soch/soch/internal/catalog"
	"github.com/soch/soch/internal/commit"
	"github.com/soch/soch/internal/snapshots"
	"github.com/soch/soch/internal/store"
	"github.com/soch/soch/internal/upkeep"
	"github.com/soch/soch/internal/view"
)

// DB is an open store. Its methods for keys work on the default keyspace.
type DB struct {
	// Fixed by Open.
	dir     string
	o       Options
	main    Keyspace
	store   *store.Store
	views   *view.Set
	cache   *cache.Cache
	catalog *catalog.Catalog
	// These three are nil in a read-only store.
	pipeline *commit.Pipeline
	worker   *compaction.Worker
	upkeep   *upkeep.Upkeep

	closed    atomic.Bool
	snapshots snapshots.List

	_       [64]byte      // keeps what every commit changes off the cache lines above
	visible atomic.Uint64 // the last committed sequence number
	_       [56]byte
	skipped atomic.Int64 // see Stats
}

// Put sets the value of a key.
func (db *DB) Put(key, value []byte) error { return db.main.Put(key, value) }

// Delete removes a key. It is no error if there is none.
func (db *DB) Delete(key []byte) error { return db.main.Delete(key) }

// Get returns the value of a key, which the caller owns, or [ErrNotFound].
func (db *DB) Get(key []byte) ([]byte, error) { return db.main.Get(key) }

// AppendGet appends the value of a key to dst, and allocates nothing if dst has
// room. With an error it returns dst as it was.
func (db *DB) AppendGet(dst, key []byte) ([]byte, error) { return db.main.AppendGet(dst, key) }

// NewIter returns an iterator over the keys in r as they are now. Close it.
func (db *DB) NewIter(r Range) *Iter { return db.main.NewIter(r) }

// Compact flushes, and then rewrites the keys in r without what was deleted or
// overwritten, as far as open snapshots allow. The store does this by itself
// where it pays; call Compact to have it done now, or to apply new block
// settings to old data.
func (db *DB) Compact(ctx context.Context, r Range) error { return db.main.Compact(ctx, r) }

// Sync returns once all earlier commits are on disk. Concurrent callers share
// one fsync.
func (db *DB) Sync() error {
	if err := db.writable(); err != nil {
		return err
	}
	return db.pipeline.Sync()
}

// Flush returns once all earlier commits are in tables, and so on disk.
func (db *DB) Flush() error {
	if err := db.writable(); err != nil {
		return err
	}
	return db.pipeline.Flush()
}

func (db *DB) writable() error {
	if db.closed.Load() {
		return ErrClosed
	}
	if db.pipeline == nil {
		return ErrReadOnly
	}
	return nil
}

// committed ends a commit that returned err.
func (db *DB) committed(err error) error {
	if err == nil && db.o.SyncWrites {
		return db.pipeline.Sync()
	}
	return err
}

// Close puts every commit on disk and releases the directory. Calls that are
// running finish or return [ErrClosed], as all later ones do. An iterator that
// is still open holds its memory until it is closed too.
func (db *DB) Close() error {
	if db.closed.Swap(true) {
		return ErrClosed
	}
	var err error
	if db.pipeline != nil {
		db.worker.Stop()
		err = db.pipeline.Close()
		db.upkeep.Stop()
		db.worker.Settle()
	}
	return errors.Join(err, db.release())
}

func (db *DB) release() error {
	db.cache.Close()
	return db.store.Close()
}
