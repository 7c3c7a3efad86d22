// Package layer gives package graph what it needs from package soch beyond the public API.
//
// Package soch imports this one, so its types appear here as type parameters.
package layer

import "context"

// Hooks are the functions that package soch provides.
type Hooks[Tx, Batch, Loader, Snapshot any] struct {
	// IsView reports whether a transaction refuses all writes, as one of DB.View does.
	IsView func(*Tx) bool
	// Freeze returns a handle of the same transaction whose reads do not see its later writes.
	Freeze func(*Tx) *Tx
	// BatchGuard returns the place of a batch's one guard. Resetting the batch empties it.
	BatchGuard func(*Batch) *BatchGuard
	// LoadGuard returns the place of a bulk load's one guard.
	LoadGuard func(*Loader) *LoadGuard[Tx, Snapshot]
}

// Provided holds the Hooks for the types of package soch, which sets it when it is initialised.
var Provided any

// BatchGuard can refuse the commit of a batch.
type BatchGuard interface {
	// Check runs while no other commit can. It may read the store and the batch, but must not write.
	Check() error
}

// LoadGuard can refuse the commit of a bulk load. The snapshot that its methods get holds only the load.
type LoadGuard[Tx, Snapshot any] interface {
	// CheckLoad runs once, while other writers go on.
	CheckLoad(ctx context.Context, load *Snapshot) error
	// CheckStore runs while other writers go on. If they change what it has read from the store, it runs
	// again while they wait. It must not write.
	CheckStore(ctx context.Context, load *Snapshot, store *Tx) error
}
