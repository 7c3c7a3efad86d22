package soch

import (
	"errors"
	"fmt"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// Errors to test for with [errors.Is]. Errors of the file system are passed on
// wrapped, so that [syscall.ENOSPC], for one, matches too. A file from a newer
// release gives an error that matches [errors.ErrUnsupported].
var (
	// ErrNotFound means that there is no such key or keyspace.
	ErrNotFound = errors.New("soch: not found")
	// ErrClosed means that the store, snapshot or iterator has been closed.
	ErrClosed = base.ErrClosed
	// ErrLocked means that the store is open for writing elsewhere.
	ErrLocked = vfs.ErrLocked
	// ErrReadOnly means that the store was opened with [Options.ReadOnly].
	ErrReadOnly = errors.New("soch: the store is open read-only")
	// ErrTooLarge means that input is over one of the limits. Nothing was changed.
	ErrTooLarge = errors.New("soch: too large")
	// ErrCorrupt means that a file is damaged or missing. The error is a
	// [*CorruptError].
	ErrCorrupt = base.ErrCorrupt
)

// CorruptError says which file is damaged and where, in its fields Path, Offset
// and Reason.
type CorruptError = base.CorruptError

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
