// Package prefix is du for keys: a write-once index that says how many objects and
// bytes lie under a prefix, in constant time.
//
// The prefixes of an index are the empty one, and each beginning of a key that
// ends in a slash. Keys are any bytes and are taken as they are: "/a//b" lies
// under "", "/", "/a/" and "/a//". The prefixes are numbered from 0 in byte order,
// which puts the descendants of each right after it.
//
// A [Builder] writes an index, a directory of columns, and [Open] maps it.
package prefix

import "github.com/soch/soch/internal/base"

// Limits of what an index takes.
const (
	MaxKeySize = base.MaxKeySize
	// MaxDepth limits the slashes in a key. Each prefix is stored whole, so a key
	// costs its length times its depth.
	MaxDepth = 4096
	MaxTiers = 32
)

// Errors to test for with [errors.Is]. They are those of package soch.
var (
	// ErrNotFound means that the index has no such prefix or position.
	ErrNotFound = base.ErrNotFound
	// ErrCorrupt means that a file of the index is damaged or missing.
	ErrCorrupt = base.ErrCorrupt
	// ErrTooLarge means that an object is over one of the limits.
	ErrTooLarge = base.ErrTooLarge
	// ErrClosed means that the index or the builder has been closed.
	ErrClosed = base.ErrClosed
)

// Totals is what lies under a prefix, at any depth.
type Totals struct{ Objects, Bytes int64 }

// Tier is the part of some totals that is in one storage class.
type Tier struct {
	Name string
	Totals
}

// Node is a prefix and its place in the tree.
type Node struct {
	Prefix string
	Totals
	// Position is its number. Its descendants have the next Descendants numbers.
	Position, Descendants int64
	// Depth is the number of its slashes, and MaxDepth the most that it or any
	// descendant has.
	Depth, MaxDepth int
}
