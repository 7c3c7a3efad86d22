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
	if opts == nil {
		opts = &Options{}
	}
	o, err := opts.withDefaults()
	if err != nil {
		return nil, err
	}
	if dir, err = storePath(dir, opts.FS); err != nil {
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

// storePath pins a path on the real file system, so that the process may change
// its working directory while the store is open.
func storePath(dir string, fs vfs.FS) (string, error) {
	if dir == "" {
		return "", errors.New("soch: the store's directory has no name")
	}
	if fs == nil || fs == vfs.OS() {
		return filepath.Abs(dir)
	}
	return filepath.Clean(dir), nil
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
		Flush: db.worker.Flush, CompactionErr: db.worker.Err, Logger: o.Logger,
		MemtableSize: o.MemtableSize, MaxMemtables: o.maxMemtables(),
	}, recovered)
	db.worker.Start()
	db.upkeep = startUpkeep(db.pipeline, db.worker, &db.visible, o)
}
