// Package compact maps keys to integers, usually offsets into a flat file, in
// 3 bytes plus the width of a value for each key, however long the keys are.
//
// A [Builder] writes an index once, in near-constant memory. An [Index] reads
// it from a mapped file or through any [io.ReaderAt], such as the HTTP file of
// package [github.com/soch/soch/index/compact/remote].
//
// An index holds hashes, not keys. So it cannot be listed or added to, and about
// 1 absent key in 1,700 gives the value of another: check the key at the target.
//
// The files are those of version 0 of the public compactindex format, which
// docs/compact-index.md describes. It has no checksums.
package compact

import (
	"fmt"

	"github.com/soch/soch/internal/base"
)

const (
	// MaxKeySize is the length of the longest key, in bytes.
	MaxKeySize = base.MaxKeySize
	// MaxKeys is the most keys in an index. Its bucket headers then take 105 MiB.
	MaxKeys = 1 << 36
)

// Errors to test for with [errors.Is]. They are the ones of package soch. Another
// variant of the format gives an error that matches [errors.ErrUnsupported].
var (
	// ErrNotFound means that the key is not in the index.
	ErrNotFound = base.ErrNotFound
	// ErrCorrupt means that the file is damaged, cut short or no index.
	ErrCorrupt = base.ErrCorrupt
	// ErrTooLarge means that input is over a limit, or over what was declared.
	ErrTooLarge = base.ErrTooLarge
	// ErrClosed means that the index has been closed, or the builder used up.
	ErrClosed = base.ErrClosed
)

// RepeatedKeyError is the failure of a build to which a key was added twice.
type RepeatedKeyError struct {
	Key    []byte
	Values [2]uint64 // two of its values, the smaller first
}

func (e *RepeatedKeyError) Error() string {
	return fmt.Sprintf("soch: the key %.100q is repeated, with the values %d and %d", e.Key, e.Values[0], e.Values[1])
}
