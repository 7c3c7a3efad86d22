package soch

import (
	"errors"
	"log/slog"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/cache"
	"github.com/soch/soch/internal/catalog"
	"github.com/soch/soch/internal/commit"
	"github.com/soch/soch/internal/compaction"
	"github.com/soch/soch/internal/follow"
	"github.com/soch/soch/internal/sstable"
	"github.com/soch/soch/internal/store"
	"github.com/soch/soch/internal/upkeep"
	"github.com/soch/soch/internal/view"
	"github.com/soch/soch/internal/wal"
	"github.com/soch/soch/vfs"
)

// Open opens the store in dir; opts may be nil. Unless it is read-only, it
// creates the store if dir is missing or empty, and holds the directory against
// other writers until Close. A read-only Open of no store gives an error that
// matches [io/fs.ErrNotExist].
func Open(dir string, opts *Options) (*DB, error) {
	o, dir, err := resolve(dir, opts)
	if err != nil {
		return nil, err
	}
	db, err := assemble(dir, o)
	if err != nil {
		return nil, err
	}
	replayer := commit.Replayer{FS: o.FS, Dir: dir, MemtableSize: o.MemtableSize}
	if o.ReadOnly {
		db.follower = follow.New(db.store, &db.visible, replayer)
		err = db.Refresh()
	} else {
		err = db.recover(&replayer)
	}
	if err != nil {
		_ = db.release() // the first error is the one to tell
		return nil, err
	}
	return db, nil
}

// assemble makes the parts that readers and writers share.
func assemble(dir string, o Options) (_ *DB, err error) {
	db := &DB{dir: dir, o: o, catalog: catalog.New(o.layout())}
	db.reads, db.writes = reads{db: db, space: db.catalog.Default}, writes{db: db, space: db.catalog.Default}
	db.env = view.Env{Now: func() int64 { return o.Clock().UnixMicro() }, Operator: db.catalog.Operator, Piled: db.reportPile}
	db.lastError.Handler = o.Logger.Handler()
	db.cache = cache.New(o.cacheSize())
	db.store, err = store.Open(store.Options{
		Dir: dir, ReadOnly: o.ReadOnly,
		ReaderOptions: sstable.ReaderOptions{FS: o.FS, Mapping: o.Mapping, Cache: db.cache},
	})
	if err != nil {
		db.cache.Close()
		return nil, err
	}
	db.views = db.store.Views
	return db, nil
}

// recover replays the logs and starts writing. It changes nothing until it has
// read all that Open does.
func (db *DB) recover(r *commit.Replayer) error {
	err := r.Recover(db.store.Opened.Logs, db.store.NextLog)
	recovered := r.Mems
	for _, m := range recovered {
		db.views.Push(m)
	}
	db.visible.Store(r.LastSeq)
	if r.Reset(0); err == nil {
		err = db.loadCatalog()
	}
	if err == nil {
		err = db.store.RemoveLeftovers()
	}
	if err == nil {
		db.startWriting(recovered)
	}
	return err
}

func (db *DB) loadCatalog() error {
	system := reads{db: db, space: catalog.NewSpace(catalog.SystemID, "")}
	it := system.NewIter(Range{})
	for key, value := range it.All() {
		record, err := catalog.Parse(slices.Concat(system.space.Start, key), value)
		if err != nil {
			return errors.Join(base.Corrupt(db.dir, 0, err.Error()), it.Close())
		}
		db.catalog.Load(record)
	}
	return it.Close()
}

func (db *DB) startWriting(recovered []*view.Mem) {
	o, logger := &db.o, slog.New(&db.lastError)
	log := wal.New(wal.Options{
		FS: o.FS, Dir: db.dir, First: db.store.NextLog, Register: db.store.RegisterLog,
		SegmentSize: o.MemtableSize, Mapped: o.Mapping == vfs.DirectMapping,
	})
	db.worker = compaction.New(compaction.Options{
		Store: db.store, Snapshots: &db.snapshots, Env: &db.env, Layout: db.catalog.Layout,
		Progress: func() { db.pipeline.Notify() }, Logger: logger,
		MinTableSize: min(o.MemtableSize, usualMemtableSize) / 4, Memory: o.workMemory(),
	})
	db.pipeline = commit.Start(commit.Options{
		Log: log, Views: db.views, Visible: &db.visible,
		Flush: db.worker.Flush, CompactionErr: db.worker.Err, Room: db.worker.Room, Drain: db.worker.Drain,
		HasSnapshots: func() bool { return db.snapshots.Len() > 0 }, Retention: db.store.Retention, Logger: logger,
		MemtableSize: o.MemtableSize, Reserve: db.store.Reserve, KeepReserve: db.worker.KeepReserve,
	}, recovered)
	db.worker.Start()
	db.upkeep = upkeep.Start(upkeep.Options{
		Pipeline: db.pipeline, Worker: db.worker, Visible: &db.visible, MemtableSize: o.MemtableSize, Logger: logger,
	})
}
