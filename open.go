package soch

import (
	"errors"
	"path/filepath"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/cache"
	"github.com/soch/soch/internal/catalog"
	"github.com/soch/soch/internal/commit"
	"github.com/soch/soch/internal/store"
	"github.com/soch/soch/internal/upkeep"
	"github.com/soch/soch/internal/view"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
	"github.com/soch/soch/wal"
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
	if o.ReadOnly {
		return openReadOnly(dir, o)
	}
	db, recovered, err := load(dir, o)
	if err != nil {
		return nil, err
	}
	if err := db.store.RemoveLeftovers(); err != nil {
		return nil, errors.Join(err, db.release())
	}
	db.startWriting(recovered)
	return db, nil
}

// resolve completes the options, and pins a path on the real file system so that
// the process may change its working directory while the store is open.
func resolve(dir string, opts *Options) (o Options, path string, err error) {
	if opts != nil {
		o = *opts
	}
	if o, err = o.withDefaults(); err != nil {
		return o, "", err
	}
	switch {
	case dir == "":
		return o, "", errors.New("soch: the store's directory has no name")
	case o.FS != vfs.OS():
		return o, filepath.Clean(dir), nil
	}
	path, err = filepath.Abs(dir)
	return o, path, err
}

// openReadOnly reads files that a writer may be replacing, and so tries again
// if the manifest moved on in a way that matters.
func openReadOnly(dir string, o Options) (db *DB, err error) {
	err = store.Steadily(o.FS, dir, func() (undo func(), err error) {
		if db, _, err = load(dir, o); err != nil {
			return nil, err
		}
		return func() { _ = db.release() }, nil // it only unmaps
	})
	if err != nil {
		return nil, err
	}
	return db, nil
}

// load opens the tables and replays the logs. It changes no store that exists.
func load(dir string, o Options) (_ *DB, recovered []*view.Mem, err error) {
	db := &DB{dir: dir, o: o, catalog: catalog.New(o.layout())}
	db.main = newKeyspace(db, "", catalog.DefaultID)
	if db.cache, err = cache.New(o.cacheSize()); err != nil {
		return nil, nil, err
	}
	db.store, err = store.Open(store.Options{
		Dir: dir, ReadOnly: o.ReadOnly,
		ReaderOptions: sstable.ReaderOptions{FS: o.FS, Mapping: o.Mapping, Cache: db.cache},
	})
	if err != nil {
		db.cache.Close()
		return nil, nil, err
	}
	db.views = db.store.Views
	recovered, lastSeq, err := commit.Recover(commit.Recovery{
		FS: o.FS, Dir: dir, Logs: db.store.Opened.Logs, NextLog: db.store.NextLog,
		Views: db.views, MemtableSize: o.MemtableSize,
	})
	if db.visible.Store(lastSeq); err == nil {
		err = db.loadCatalog()
	}
	if err != nil {
		_ = db.release() // the first error is the one to tell
		return nil, nil, err
	}
	return db, recovered, nil
}

func (db *DB) loadCatalog() error {
	records := Keyspace{db: db, prefix: catalog.Prefix, end: base.PrefixEnd(catalog.Prefix)}
	it := records.NewIter(Range{})
	for name, record := range it.All() {
		if err := db.catalog.Load(string(name), record); err != nil {
			return errors.Join(base.Corrupt(db.dir, 0, err.Error()), it.Close())
		}
	}
	return it.Close()
}

func (db *DB) startWriting(recovered []*view.Mem) {
	o := &db.o
	log := wal.New(wal.Options{
		FS: o.FS, Dir: db.dir, First: db.store.NextLog, Register: db.store.RegisterLog,
		SegmentSize: o.MemtableSize, Mapped: o.Mapping == vfs.DirectMapping,
	})
	db.worker = compaction.New(compaction.Options{
		Store: db.store, Snapshots: db.snapshots.All, Layout: db.catalog.Layout,
		Progress: func() { db.pipeline.Notify() }, Logger: o.Logger,
		MinTableSize: min(o.MemtableSize, usualMemtableSize) / 4, Memory: o.workMemory(),
	})
	db.pipeline = commit.Start(commit.Options{
		Log: log, Views: db.views, Visible: &db.visible,
		Flush: db.worker.Flush, CompactionErr: db.worker.Err, Room: db.worker.Room, Drain: db.worker.Drain,
		HasSnapshots: func() bool { return len(db.snapshots.All()) > 0 }, Logger: o.Logger,
		MemtableSize: o.MemtableSize,
	}, recovered)
	db.worker.Start()
	db.upkeep = upkeep.Start(upkeep.Options{
		Pipeline: db.pipeline, Worker: db.worker, Visible: &db.visible, MemtableSize: o.MemtableSize, Logger: o.Logger,
	})
}
