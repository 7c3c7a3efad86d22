package soch

// This file implements the hooks of internal/layer.

import (
	"errors"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/layer"
	"github.com/soch/soch/internal/snapshots"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/internal/view"
)

type (
	batchGuard = layer.BatchGuard
	loadGuard  = layer.LoadGuard[Tx, Snapshot]
)

func init() {
	layer.Provided = layer.Hooks[Tx, Batch, Loader, Snapshot]{
		IsView:     func(tx *Tx) bool { return tx.tx == nil },
		Freeze:     (*Tx).freeze,
		BatchGuard: func(b *Batch) *batchGuard { return &b.into.guard },
		LoadGuard:  func(l *Loader) *loadGuard { return &l.load.guard },
	}
}

// freeze returns a handle of tx that reads only the writes that tx has now.
func (tx *Tx) freeze() *Tx {
	frozen := *tx
	frozen.ownLimit = base.Uncommitted + uint64(tx.into.ops.Count()) - 1
	return &frozen
}

// checkBatch is the last check before a batch is logged. It runs under the commit lock.
func (p *pending) checkBatch() error {
	if err := p.err(); err != nil || p.guard == nil {
		return err
	}
	return p.guard.Check()
}

// guarded asks the load's guard about the sorted runs, and then calls commit with the check to run under the
// commit lock.
func (l *Loader) guarded(runs tree.Tree, commit func(check func() error) error) error {
	db, guard, ctx := l.to.db, l.load.guard, l.load.ctx
	if guard == nil {
		return commit(l.load.err)
	}
	loaded := db.snapshotOfLoad(runs)
	defer loaded.Close() //nolint:errcheck // It fails only if it is closed already.
	if err := guard.CheckLoad(ctx, loaded); err != nil {
		return err
	}

	// The transaction is never committed. It only records what the guard reads.
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It fails only if it has ended already.
	if err := guard.CheckStore(ctx, loaded, tx); err != nil {
		return err
	}
	return commit(func() error {
		if err := l.load.err(); err != nil {
			return err
		}
		if err := tx.validate(); !errors.Is(err, ErrConflict) {
			return err
		}
		return db.View(func(now *Tx) error { return guard.CheckStore(ctx, loaded, now) })
	})
}

// snapshotOfLoad returns a snapshot that holds only the runs of a load, which are given newest first.
func (db *DB) snapshotOfLoad(runs tree.Tree) *Snapshot {
	// These numbers make the later of two puts win. Ingest replaces them with the real ones.
	for i, run := range runs {
		for _, slice := range run.Slices {
			slice.Reader.SetLoadSeq(uint64(len(runs) - i))
		}
	}
	views := view.NewSet(db.store.Release)
	defer views.Close()
	views.Install(runs, false)
	v := views.Acquire(0)
	defer v.Release(0)
	at := new(snapshots.List).OpenPinned(v, base.Uncommitted-1)
	return &Snapshot{reads{db: db, space: db.catalog.Default, at: at}}
}
