package soch

import (
	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/ops/follow"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
)

// Open opens the store in dir; opts may be nil. Unless it is read-only, it
// creates the store if dir is missing or empty, and holds the directory against
// other writers until Close. A read-only Open of no store gives an error that
// matches [io/fs.ErrNotExist].
//
// The store keeps to the directory that dir leads to now, even if that is moved or
// a symbolic link in dir is pointed elsewhere.
//
// A writer recovers a log of any size within its memory budget, unless it cannot write
// tables, as on a full disk. A read-only store holds all unflushed writes in memory,
// whatever its budget: about as much as the writer's memtables held.
func Open(dir string, opts *Options) (*DB, error) {
	o, at, err := resolve(dir, opts)
	if err != nil {
		return nil, err
	}
	return open(at, o, nil)
}

// open opens a store with completed options. If want is set, a read-only store must
// have that identity.
func open(at location, o Options, want *version.Identity) (*DB, error) {
	db, err := assemble(at, o, want)
	if err != nil {
		return nil, err
	}
	if want != nil {
		db.confineCatalog()
	}
	replayer := commit.Replayer{FS: db.store.FS(), Dir: db.dir, MemtableSize: o.MemtableSize}
	if o.ReadOnly {
		db.follower = follow.New(db.store, &db.visible, replayer)
		err = db.Refresh()
	} else {
		err = db.recover(replayer)
	}
	if err != nil {
		_ = db.release() // the first error is the one to tell
		return nil, err
	}
	return db, nil
}

// assemble makes the parts that readers and writers share.
func assemble(at location, o Options, want *version.Identity) (_ *DB, err error) {
	db := &DB{dir: at.dir, o: o, catalog: keyspace.NewCatalog(o.layout())}
	db.reads = reads{db: db, keyspace: db.catalog.Default}
	db.writes = writes{db: db, keyspace: db.catalog.Default}
	db.env = version.Env{
		Now:        func() int64 { return micros(o.Clock()) },
		Operator:   db.catalog.Operator,
		OnDeadSpan: db.reportDeadSpan,
	}
	db.takeMemory()
	db.store, err = store.Open(store.Options{
		Dir: at.dir, GivenPath: at.given, ReadOnly: o.ReadOnly, Identity: want,
		ReaderOptions: sstable.ReaderOptions{FS: o.FS, Mapping: o.Mapping, Cache: db.cache},
	})
	if err != nil {
		db.returnMemory()
		return nil, err
	}
	db.views = db.store.Views
	return db, nil
}

// recover replays the logs and starts writing. It changes no file until it has read
// the logs and the catalog, so a store that cannot be opened is left as it was.
func (db *DB) recover(replayer commit.Replayer) error {
	release := db.borrowForRecovery()
	defer release()
	recovery := commit.NewRecovery(db.store, replayer)
	defer recovery.Close()
	if err := recovery.Check(&db.visible, db.loadCatalog); err != nil {
		return err
	}
	if err := db.store.RemoveLeftovers(); err != nil {
		return err
	}
	if err := db.store.AssignIDs(); err != nil {
		db.o.Logger.Warn("soch: could not give the store an id yet", "error", err)
	}
	return db.startWriting(recovery)
}

// startWriting finishes the recovery, and starts the write path and the background work.
func (db *DB) startWriting(recovery *commit.Recovery) error {
	db.worker = db.newWorker()
	if recovery.HasRest() {
		db.worker.Start() // Compaction must keep up with the many flushes.
		if err := recovery.ReplayRest(db.worker, db.o.Logger); err != nil {
			db.worker.Stop()
			return err
		}
		db.pipeline = db.startPipeline(recovery.Finish())
	} else {
		db.pipeline = db.startPipeline(recovery.Finish())
		db.worker.Start() // The flushes have had the cores and the free disk space to themselves.
	}
	db.upkeep = commit.StartUpkeep(db.pipeline)
	db.startTidying()
	return nil
}

func (db *DB) newWorker() *compaction.Worker {
	o := &db.o
	return compaction.New(compaction.Options{
		Store:        db.store,
		Snapshots:    &db.snapshots,
		Env:          &db.env,
		Layout:       db.catalog.Layout,
		Logger:       o.Logger,
		MinTableSize: min(o.MemtableSize, usualMemtableSize) / 4,
		Memory:       o.workMemory(),

		SharedWriters: o.SharedBudget.writerPool(),
	})
}

// startPipeline starts the write path, which first flushes the recovered memtables.
func (db *DB) startPipeline(recovered []*version.Mem) *commit.Pipeline {
	o := &db.o
	log := wal.New(base.Engine, wal.Options{
		FS: db.store.FS(), Dir: db.dir, History: db.store.Identity().History,
		First: db.store.NextLog, Register: db.store.RegisterLog, Confirm: db.store.ConfirmLog,
		SegmentSize: o.MemtableSize, Mapped: o.Mapping == vfs.DirectMapping,
	})
	return commit.Start(commit.Options{
		Log:          log,
		Store:        db.store,
		Worker:       db.worker,
		Snapshots:    &db.snapshots,
		Visible:      &db.visible,
		Logger:       o.Logger,
		MemtableSize: o.MemtableSize,
		Account:      db.account,
	}, recovered)
}
