// Package store owns a store's directory: its lock, its manifest and the lives
// of its table files. Commit is the one place where the tree changes.
//
// A file is removed only when no manifest that a crash could bring back names
// it, and no view holds it.
//
// All methods are safe for concurrent use. Lock order: mu, the views' lock,
// trashMu.
package store

import (
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/internal/view"
	"github.com/soch/soch/sstable"
)

// Options says which store to open, and how.
type Options struct {
	sstable.ReaderOptions
	Dir      string
	ReadOnly bool
}

// Store is an open directory.
type Store struct {
	// Views holds the current memtables and tree.
	Views *view.Set
	// Opened is the manifest that Open found.
	Opened *manifest.Manifest
	// NextLog is above the number of every log that Open found.
	NextLog uint64

	o         Options
	lock      io.Closer
	found     Listing
	nextTable atomic.Uint64

	mu      sync.Mutex // held while the manifest is written
	logs    manifest.Logs
	tree    tree.Tree
	nextRun uint64
	inDoubt bool // the manifest on disk may be one whose Commit failed

	trashMu sync.Mutex
	closed  bool
	trash   []*tree.Table // to unmap and remove
	doomed  []string      // to remove
}

// Commit makes an edit durable and then visible. flushed, if set, is the
// oldest memtable, which the edit replaces. The edit's new tables must be
// synced, and their names too. After an error nothing has changed.
func (s *Store) Commit(e tree.Edit, flushed *view.Mem) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.nextRun++
	next, logs := s.tree.Apply(e, s.nextRun), s.logs
	if flushed != nil {
		logs.LastSeq, logs.First = flushed.LastSeq, flushed.NextLog
	}
	if err := s.persist(next, logs); err != nil {
		return err
	}
	s.Views.Install(next, flushed != nil)
	return nil
}

// RegisterLog records that the logs up to num exist.
func (s *Store) RegisterLog(num uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	logs := s.logs
	logs.Registered = num
	return s.persist(s.tree, logs)
}

func (s *Store) persist(t tree.Tree, logs manifest.Logs) error {
	m := manifest.Manifest{Logs: logs, NextTable: s.nextTable.Load(), Tables: map[uint64]sstable.Summary{}}
	for _, run := range t {
		slices := make([]manifest.Slice, len(run.Slices))
		for i, slice := range run.Slices {
			m.Tables[slice.Num], slices[i] = slice.Summary, manifest.Slice{Table: slice.Num, Span: slice.Span}
		}
		m.Runs = append(m.Runs, slices)
	}
	inDoubt, err := m.Write(s.o.FS, s.o.Dir)
	if err != nil {
		s.inDoubt = s.inDoubt || inDoubt
		return err
	}
	s.tree, s.logs, s.inDoubt = t, logs, false
	return nil
}

// Close drops the current view and the lock. Tables that a reader still holds
// are unmapped when it lets go. No other method may be running or follow.
func (s *Store) Close() error {
	var err error
	if !s.o.ReadOnly {
		_ = s.Sweep() // the next Open removes what is left
	}
	s.trashMu.Lock()
	s.closed = true
	for _, t := range s.trash {
		err = errors.Join(err, t.Reader.Close())
	}
	s.trashMu.Unlock()
	s.Views.Close()
	if s.lock != nil {
		err = errors.Join(err, s.lock.Close())
	}
	return err
}
