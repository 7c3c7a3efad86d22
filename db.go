// Package soch is an embedded key-value store: a log-structured merge tree in
// pure Go.
//
// Keys and values are any bytes, and keys are kept in byte order. A write that
// has returned survives the death of the process; after [DB.Sync] it survives
// a power cut. What comes back after any crash is a prefix of the commit order.
//
// A [DB], a [Keyspace] and a [Snapshot] are safe for concurrent use. A [Batch], a
// [Tx], a [Loader] and an [Iter] serve one goroutine at a time. No function keeps a slice that
// it was given.
package soch

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/budget"
	"github.com/soch/soch/internal/lsm/cache"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/ops/follow"
)

// Where each verb is
//
// A store, a keyspace, a snapshot, a batch and a transaction share their verbs by
// embedding the two small types reads and writes. So this file has only the verbs
// that act on a whole store, and the others are here:
//
//	Put, Delete, DeleteRange, Merge     writes.go, and then internal/lsm/commit
//	Get                                 reads.go, and then internal/lsm/version
//	NewIter                             iter.go
//	Open                                open.go, which wires the parts together
//	NewBatch, Begin, Update, Snapshot   batch.go, tx.go, snapshot.go
//	Keyspace, NewLoader, Refresh        keyspace.go, loader.go, readonly.go
//	NewBudget                           budget.go, and then internal/lsm/budget
//	Changes, Backup, Verify, Repair     changes.go, backup.go, verify.go, repair.go
//
// docs/architecture.md follows a put, a get and a flush down to the disk.

// DB is an open store. Its methods for keys work on the default keyspace.
type DB struct {
	// Open sets the fields from here to follower, and they never change.
	reads  // Get, NewIter and the like
	writes // Put, Delete and the like

	dir     string
	o       Options
	env     version.Env      // the clock and the merge operators, for reads
	store   *store.Store     // the directory and its manifest
	views   *version.ViewSet // the current memtables and SSTables
	cache   *cache.Cache
	account *budget.Account // its part of Options.SharedBudget, or nil
	catalog *keyspace.Catalog

	// A writer has the first three of these, and a read-only store has the last.
	pipeline *commit.Pipeline   // logs and applies commits
	worker   *compaction.Worker // flushes and compacts
	upkeep   *commit.Upkeep     // syncs and flushes by the clock
	follower *follow.Follower   // catches up with a writer elsewhere

	closed  atomic.Bool
	loading atomic.Bool // A bulk load is open.

	// The padding keeps visible, which every commit changes, on a cache line of its own.
	_         [64]byte
	visible   atomic.Uint64 // the last committed sequence number
	_         [56]byte
	snapshots version.SnapshotList
	counters
}

// Compact flushes, and then rewrites the keys in r without what was deleted or
// overwritten, as far as open snapshots allow. The store does this by itself
// where it pays; call Compact to have it done now, or to apply new block
// settings to old data. The zero Range is the whole store, with all its keyspaces.
func (db *DB) Compact(ctx context.Context, r Range) error {
	if len(r.Start) == 0 && r.End == nil {
		return db.compact(ctx, base.Everything)
	}
	return db.compact(ctx, r.span(db.catalog.Default, base.Span{}))
}

func (db *DB) compact(ctx context.Context, span base.Span) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := db.Flush(); err != nil {
		return err
	}
	return db.worker.Compact(ctx, span)
}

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

// writable returns an error unless the store is open for writing.
func (db *DB) writable() error {
	if db.closed.Load() {
		return ErrClosed
	}
	if db.pipeline == nil {
		return ErrReadOnly
	}
	return nil
}

// syncIfAsked takes the result of a commit, and syncs after a good one if Options.SyncWrites is set.
func (db *DB) syncIfAsked(err error) error {
	if err == nil && db.o.SyncWrites {
		return db.pipeline.Sync()
	}
	return err
}

// Close puts every commit on disk and releases the directory. Calls that are
// running finish or return [ErrClosed], as all later ones do. An iterator that
// is still open holds its memory until it is closed too.
//
// Close returns an error if the directory, a table, a log or a folder of attachments
// has been removed meanwhile, or if another table has taken a table's place.
func (db *DB) Close() error {
	folders := db.attachmentFolders() // Nothing can be read once the store is closed.
	if db.closed.Swap(true) {
		return ErrClosed
	}
	var err error
	if db.pipeline != nil {
		// Compaction stops first, so that the last flush has the cores. Upkeep stops after
		// the pipeline, because it may be waiting for a flush there.
		db.worker.Stop()
		if db.account != nil {
			db.account.Stop() // A writer that waits for memory must give up before the pipeline can close.
		}
		err = db.pipeline.Close()
		db.upkeep.Stop()
		db.catalog.StopTidying()
		db.worker.CompactOnClose()
		err = cmp.Or(err, db.store.CheckPresent(folders))
	}
	return errors.Join(err, db.release())
}

// release frees what Open took, once nothing writes any more.
func (db *DB) release() error {
	if db.follower != nil {
		db.follower.Close()
	}
	defer db.returnMemory()
	return db.store.Close()
}
