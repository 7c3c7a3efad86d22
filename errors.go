package soch

import (
	"errors"
	"fmt"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/internal/ops/follow"
	"github.com/soch/soch/vfs"
)

// Errors to test for with [errors.Is]. Errors of the file system are passed on
// wrapped, so that [syscall.ENOSPC], for one, matches too. A file from a newer
// release gives an error that matches [errors.ErrUnsupported].
var (
	// ErrNotFound means that there is no such key or backup.
	ErrNotFound = base.ErrNotFound
	// ErrNoKeyspace means that a keyspace has been dropped, or that a read-only store
	// has none of that name.
	ErrNoKeyspace = keyspace.ErrNoKeyspace
	// ErrClosed means that the store, or the handle to a part of it, has been closed.
	ErrClosed = base.ErrClosed
	// ErrLocked means that the store is open for writing elsewhere.
	ErrLocked = vfs.ErrLocked
	// ErrReplaced means that the directory no longer holds the store that was
	// opened: that was removed, or a restored copy or another store is in its place.
	ErrReplaced = base.ErrReplaced
	// ErrOtherStore means that a directory holds the backups of another store.
	ErrOtherStore = backup.ErrOtherStore
	// ErrReadOnly means that the store was opened with [Options.ReadOnly], or
	// that the transaction is one of [DB.View].
	ErrReadOnly = errors.New("soch: the store is open read-only")
	// ErrTooLarge means that input is over one of the limits. Nothing was changed.
	ErrTooLarge = base.ErrTooLarge
	// ErrConflict means that a transaction read what a later commit has written.
	ErrConflict = commit.ErrConflict
	// ErrNoMergeOperator means that a keyspace has no merge operator, or that its
	// own has not been passed since Open.
	ErrNoMergeOperator = keyspace.ErrNoOperator
	// ErrNoFeed means that the change feed is off; see [DB.SetRetention].
	ErrNoFeed = follow.ErrFeedOff
	// ErrGap means that the change feed cannot give the next commits. The error is a
	// [*GapError].
	ErrGap = follow.ErrGap
	// ErrCorrupt means that a file is damaged or missing. The error is a
	// [*CorruptError].
	ErrCorrupt = base.ErrCorrupt
)

// CorruptError says which file is damaged and where, in its fields Path string,
// Offset int64 and Reason string. The error is a pointer to one.
type CorruptError = base.CorruptError

// GapError says why the change feed has a gap, in its field Reason string, and in
// Resume uint64 the position after it. The error is a pointer to one.
type GapError = follow.GapError

// Limits, in bytes. They hold whatever the size of the memtable.
const (
	MaxKeySize   = base.MaxKeySize
	MaxValueSize = base.MaxValueSize
	// MaxBatchSize limits [Batch.Size].
	MaxBatchSize = base.MaxBatchSize
)

func checkSizes(key, value []byte) error {
	if len(key) > MaxKeySize {
		return tooLarge("key", len(key), MaxKeySize)
	}
	if len(value) > MaxValueSize {
		return tooLarge("value", len(value), MaxValueSize)
	}
	return nil
}

func tooLarge(what string, size, limit int) error {
	return fmt.Errorf("%w: a %s of %d bytes is over the limit of %d", ErrTooLarge, what, size, limit)
}
