// Package store owns a store's directory: its lock, its manifest and the lives
// of its table files. The tree changes only through [Store.Commit] and [Store.Ingest].
//
// A writer holds the lock, and reaches the directory through a [LockedDir]. A reader
// holds none, and guards against a writer with [RetryIfChanged].
//
// A file is removed only when no manifest that a crash could bring back names
// it, and no view holds it. [Store.Sweep] does the removing.
//
// All methods are safe for concurrent use. Lock order: mu, the views' lock,
// sweepMu.
package store

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/reserve"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

// Options says which store to open, and how.
type Options struct {
	sstable.ReaderOptions
	Dir      string
	ReadOnly bool
	// GivenPath is Dir before its symbolic links were followed; see CheckPath.
	GivenPath string
	// Identity, if set, is the only one that a reader accepts.
	Identity *version.Identity
}

// Store is an open directory.
type Store struct {
	// Views holds the current memtables and tree.
	Views *version.ViewSet
	// Opened is the manifest that Open found.
	Opened *version.Manifest
	// NextLog is above the number of every log that Open found.
	NextLog uint64
	// Reserve holds disk space back for deletes. Only a writer has one.
	Reserve *reserve.Reserve

	// PlainFS reaches the store's directory without a writer's checks; see LockedDir.
	PlainFS vfs.FS

	o         Options
	held      vfs.Dir    // nil if the file system cannot hold a directory
	locked    *LockedDir // nil in a reader
	identity  atomic.Pointer[version.Identity]
	found     Listing // what Open found in the directory
	nextTable atomic.Uint64
	lastRun   atomic.Uint64
	retention atomic.Int64

	lastCopy commitEnd // Only a flush's Commit uses it, and those run one at a time.

	mu      sync.Mutex // held while the manifest is written
	logs    version.Logs
	tree    version.Tree
	inDoubt bool // the manifest on disk may be one whose Commit failed

	sweepMu       sync.Mutex
	closed        bool
	unreferenced  []*version.Table // to unmap and remove
	obsoletePaths []string         // to remove
}

// FS reaches the store's directory with a writer's checks; see LockedDir.
func (s *Store) FS() vfs.FS { return s.o.FS }

// Commit makes an edit durable and then visible. flushed, if set, is the
// oldest memtable, which the edit replaces. The edit's new tables must be
// synced, and their names too, and so must the logs that flushed wants kept.
// After an error nothing has changed. Flushes must commit one at a time.
func (s *Store) Commit(e version.Edit, flushed *version.Mem) error {
	var keep logsToKeep
	if flushed != nil {
		keep = s.joinLogs(flushed.Logs)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.tree.Apply(e, s.newRunID)
	logs := s.logs
	if flushed != nil {
		logs.AddGap(flushed.LastSeq, flushed.Gap)
		logs.LastSeq = flushed.LastSeq
		logs.First = flushed.NextLog
		logs.Kept = keep.addTo(logs.Kept)
	}
	if err := s.persist(next, logs); err != nil {
		return err
	}
	s.Views.Install(next, flushed != nil)
	s.tidyFlushedLogs(keep.flushed)
	return nil
}

// Ingest is Commit for runs that go on top of a store with no memtables, and that
// take it to a sequence number.
func (s *Store) Ingest(runs version.Tree, seq uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.tree.Apply(version.Edit{Add: runs}, s.newRunID)
	logs := s.logs
	logs.AddGap(seq, version.BulkLoad)
	logs.LastSeq = seq
	if err := s.persist(next, logs); err != nil {
		return err
	}
	s.Views.Replace(nil, next, seq, 0)
	return nil
}

func (s *Store) newRunID() uint64 { return s.lastRun.Add(1) }

// RegisterLog records that the logs up to num exist.
func (s *Store) RegisterLog(num uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	logs := s.logs
	logs.Registered = num
	return s.persist(s.tree, logs)
}

// persist writes the manifest of a tree and its logs, and only then makes them the store's own. Logs that fall
// out of the retention are queued for removal last, when no manifest names them. The caller holds mu.
func (s *Store) persist(t version.Tree, logs version.Logs) error {
	expired := applyRetention(&logs)
	m := version.Manifest{Logs: logs, NextTable: s.nextTable.Load()}
	m.SetTree(t)
	inDoubt, err := s.writeManifest(&m)
	if err != nil {
		s.inDoubt = s.inDoubt || inDoubt
		return err
	}
	s.tree = t
	s.logs = logs
	s.inDoubt = false
	s.Adopt(logs)
	for _, log := range expired {
		s.markObsolete(base.LogFile.Path(s.o.Dir, log.Num))
	}
	return nil
}

// writeManifest is [version.Manifest.Write] that draws on the reserve if the disk is full. Every way out of a full
// disk needs a new manifest.
func (s *Store) writeManifest(m *version.Manifest) (inDoubt bool, err error) {
	err = s.Reserve.SpendLittle(func() error {
		doubt, err := m.Write(s.o.FS, s.o.Dir)
		inDoubt = inDoubt || doubt
		return err
	})
	return inDoubt && err != nil, err
}

// Close drops the current view and the lock. Tables that a reader still holds
// are unmapped when it lets go. No other method may be running or follow.
func (s *Store) Close() error {
	if !s.o.ReadOnly {
		_ = s.Sweep() // The next Open removes what is left.
	}
	s.sweepMu.Lock()
	s.closed = true
	trash := s.unreferenced
	s.sweepMu.Unlock()
	var err error
	for _, t := range trash {
		err = errors.Join(err, t.Reader.Close())
	}
	s.Views.Close()
	return errors.Join(err, s.leave())
}

// leave lets go of the lock and the directory.
func (s *Store) leave() (err error) {
	if s.locked != nil {
		err = s.locked.Close()
	}
	if s.held != nil {
		err = errors.Join(err, s.held.Close())
	}
	return err
}
