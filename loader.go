package soch

import (
	"context"
	"errors"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/ops/ingest"
)

// Loader is a bulk load: puts in any order and of any total size, which are sorted
// straight into tables and become visible all at once or not at all. Of two puts
// of a key the later wins, and both come after all that is committed before the
// load is. It serves one goroutine.
type Loader struct {
	to   writes // It names the keyspace and checks each put, but commits nothing.
	load *load
}

// load is the state that the handles of one bulk load share.
type load struct {
	sorter *ingest.Sorter // nil once closed
	ctx    context.Context
	guards []LoadGuard
	// returnMemory gives the sorter's memory back to the block cache.
	returnMemory func()
	touched
}

// NewLoader starts a bulk load into the default keyspace; ctx covers all of it.
// Close it. A store has one at a time, which takes the block cache's memory. With
// a shared budget it takes half of what other loads have left of that.
func (db *DB) NewLoader(ctx context.Context) (*Loader, error) {
	if err := db.writable(); err != nil {
		return nil, err
	}
	if db.loading.Swap(true) {
		return nil, errors.New("soch: the store has a bulk load already; close that first")
	}
	sortMemory, returnMemory := db.borrowForLoad()
	sorter := ingest.New(ctx, db.worker, sortMemory)
	return &Loader{to: db.writes, load: &load{ctx: ctx, sorter: sorter, returnMemory: returnMemory}}, nil
}

// In returns the same load, writing to ks.
func (l *Loader) In(ks *Keyspace) *Loader {
	return &Loader{to: writes{db: l.to.db, keyspace: l.to.db.own(ks)}, load: l.load}
}

// Put adds a key and its value.
func (l *Loader) Put(key, value []byte) error {
	return l.add(&batch.Op{Kind: base.KindPut, Key: key, Value: value})
}

// PutTTL adds a key and its value for a time, which runs from this call.
func (l *Loader) PutTTL(key, value []byte, ttl time.Duration) error {
	op, err := l.to.db.expiring(key, value, ttl)
	if err != nil {
		return err
	}
	return l.add(&op)
}

// PutUntil adds a key and its value until a moment; see [DB.PutUntil].
func (l *Loader) PutUntil(key, value []byte, expires time.Time) error {
	op := until(key, value, expires)
	return l.add(&op)
}

func (l *Loader) add(op *batch.Op) error {
	if err := l.to.check(op); err != nil {
		return err
	}
	if l.load.sorter == nil {
		return ErrClosed
	}
	op.Prefix = l.to.keyspace.Start
	l.load.touch(l.to.keyspace)
	return l.load.sorter.Add(op)
}

// Commit makes the load visible and puts it on disk, and closes the loader. Other
// writers wait only while the memtable is flushed and the manifest written.
func (l *Loader) Commit() error {
	db := l.to.db
	if l.load.sorter == nil {
		return ErrClosed
	}
	runs, err := l.load.sorter.Finish()
	err = errors.Join(err, db.writable())
	if err == nil && len(runs) > 0 {
		err = l.guarded(runs, func(check func() error) error { return db.ingest(runs, check) })
	}
	return errors.Join(err, l.Close())
}

// ingest commits the runs of a load, unless check returns an error.
func (db *DB) ingest(runs version.Tree, check func() error) error {
	return db.pipeline.Load(len(runs), check, func(firstSeq uint64, publish func()) error {
		// No snapshot may open between the runs entering the tree and their numbers being
		// published. Compaction would not know of it, and could drop what it sees.
		return db.snapshots.Exclusively(func() error {
			err := db.worker.Ingest(runs, firstSeq)
			if err == nil {
				publish()
			}
			return err
		})
	})
}

// Close drops the load, unless it was committed. It may be called again.
func (l *Loader) Close() error {
	if l.load.sorter == nil {
		return nil
	}
	l.load.sorter.Close()
	l.load.sorter = nil
	l.load.returnMemory()
	l.to.db.loading.Store(false)
	return nil
}
