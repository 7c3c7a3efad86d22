package soch

import (
	"context"
	"errors"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// BatchGuard can refuse the commit of a batch. A layer such as package graph uses one
// to check that what it read while filling the batch still holds.
type BatchGuard interface {
	// Check runs while no other commit can, so it should be quick. It may read the
	// store and the batch, and must not write, sync or set a keyspace's options.
	Check() error
}

// AddGuard has g check the batch at its commit. An error from g is returned by
// Commit, and nothing is applied. Reset, and a commit that succeeds, drop the guards.
func (b *Batch) AddGuard(g BatchGuard) { b.into.guards = append(b.into.guards, g) }

// Guards returns the batch's guards, so that a layer can find its own again.
func (b *Batch) Guards() []BatchGuard { return slices.Clip(b.into.guards) }

// checkBatch is the last check before a batch is logged. It runs under the commit lock.
func (p *pending) checkBatch() error {
	if err := p.err(); err != nil {
		return err
	}
	return checkEach(p.guards, BatchGuard.Check)
}

// LoadGuard can refuse the commit of a bulk load. The snapshot that its methods get
// holds only the load, and ends with the call.
type LoadGuard interface {
	// CheckLoad runs once, while other writers go on.
	CheckLoad(ctx context.Context, load *Snapshot) error
	// CheckStore runs while other writers go on. If they change what it has read from
	// the store, it runs again while they wait. It must not write or sync.
	CheckStore(ctx context.Context, load *Snapshot, store *Tx) error
}

// AddGuard has g check the load at its commit. An error from g is returned by
// Commit, and nothing is applied.
func (l *Loader) AddGuard(g LoadGuard) { l.load.guards = append(l.load.guards, g) }

// Guards returns the load's guards, so that a layer can find its own again.
func (l *Loader) Guards() []LoadGuard { return slices.Clip(l.load.guards) }

// guarded asks the load's guards about the sorted runs, and then calls commit with the
// check to run under the commit lock.
func (l *Loader) guarded(runs version.Tree, commit func(check func() error) error) error {
	db := l.to.db
	guards := l.load.guards
	ctx := l.load.ctx
	if len(guards) == 0 {
		return commit(l.load.err)
	}
	loaded := db.snapshotOfLoad(runs)
	defer loaded.at.Close()
	if err := checkEach(guards, func(g LoadGuard) error { return g.CheckLoad(ctx, loaded) }); err != nil {
		return err
	}
	checkStore := func(store *Tx) error {
		return checkEach(guards, func(g LoadGuard) error { return g.CheckStore(ctx, loaded, store) })
	}

	// The transaction is never committed. It only records what the guards read.
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer tx.at.Close()
	tx.into.refusal = ErrReadOnly
	tx.managed = true
	if err := checkStore(tx); err != nil {
		return err
	}
	return commit(func() error {
		if err := l.load.err(); err != nil {
			return err
		}
		if err := tx.validate(); !errors.Is(err, ErrConflict) {
			return err
		}
		return db.View(checkStore)
	})
}

// checkEach returns the first error that a guard gives.
func checkEach[Guard any](guards []Guard, check func(Guard) error) error {
	for _, g := range guards {
		if err := check(g); err != nil {
			return err
		}
	}
	return nil
}

// snapshotOfLoad returns a snapshot that holds only the runs of a load, which are given newest first.
func (db *DB) snapshotOfLoad(runs version.Tree) *Snapshot {
	// These numbers make the later of two puts win. Ingest replaces them with the real ones.
	for i, run := range runs {
		for _, slice := range run.Slices {
			slice.Reader.SetLoadSeq(uint64(len(runs) - i))
		}
	}
	views := version.NewViewSet(db.store.Release)
	defer views.Close()
	views.Install(runs, false)
	v := views.Acquire(0)
	defer v.Release(0)
	at := new(version.SnapshotList).OpenPinned(v, base.Uncommitted-1)
	return &Snapshot{reads{db: db, keyspace: db.catalog.Default, at: at}}
}
