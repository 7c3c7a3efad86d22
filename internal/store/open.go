package store

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/internal/view"
	"github.com/soch/soch/sstable"
)

// Open opens the tables of the store in o.Dir. A writer locks the directory,
// and creates the store if there is none.
func Open(o Options) (_ *Store, err error) {
	s := &Store{o: o}
	if !o.ReadOnly {
		if s.lock, err = lock(o.FS, o.Dir); err != nil {
			return nil, err
		}
		defer func() {
			if err != nil {
				_ = s.lock.Close() // the first error is the one to tell
			}
		}()
	}
	found, err := List(o.FS, o.Dir)
	if errors.Is(err, fs.ErrNotExist) || err == nil && o.ReadOnly && found.empty() {
		return nil, fmt.Errorf("soch: there is no store at %s: %w", o.Dir, fs.ErrNotExist)
	} else if err != nil {
		return nil, err
	}
	m, err := s.readOrCreate(found)
	if err != nil {
		return nil, err
	}
	s.Opened, s.logs = m, m.Logs
	s.nextTable.Store(m.NextTable)
	if n := len(found.Tables); n > 0 {
		s.nextTable.Store(max(m.NextTable, found.Tables[n-1]+1))
	}
	s.NextLog = max(m.First, m.Registered+1)
	if n := len(found.Logs); n > 0 {
		s.NextLog = max(s.NextLog, found.Logs[n-1]+1)
	}
	if err := s.openTree(m); err != nil {
		return nil, err
	}
	s.found, s.Views = found, view.NewSet(s.tree, s.unused)
	return s, nil
}

func (l Listing) empty() bool {
	return !l.manifest && !l.begun && l.foreign == "" && len(l.Tables)+len(l.Logs) == 0
}

func (s *Store) readOrCreate(found Listing) (*manifest.Manifest, error) {
	o := s.o
	if err := found.check(o.Dir); err != nil {
		return nil, err
	}
	if found.manifest {
		return manifest.Read(o.FS, o.Dir)
	}
	m := &manifest.Manifest{Logs: manifest.Logs{First: 1}, NextTable: 1}
	if o.ReadOnly { // its creation has only just begun, or was cut short
		return m, nil
	}
	if err := syncAncestors(o.FS, o.Dir); err != nil {
		return nil, err
	}
	_, err := m.Write(o.FS, o.Dir)
	return m, err
}

func (s *Store) openTree(m *manifest.Manifest) (err error) {
	tables := make(map[uint64]*tree.Table, len(m.Tables))
	defer func() {
		if err != nil {
			for _, t := range tables {
				_ = t.Reader.Close() // the first error is the one to tell
			}
		}
	}()
	for _, stored := range m.Runs {
		s.nextRun++
		run := tree.Run{ID: s.nextRun}
		for _, slice := range stored {
			t := tables[slice.Table]
			if t == nil {
				if t, err = s.OpenTable(slice.Table, m.Tables[slice.Table]); err != nil {
					return err
				}
				tables[t.Num] = t
			}
			whole := tree.Whole(t)
			if !whole.Covers(slice.Span) {
				return base.Corrupt(s.manifestPath(), 0, "a slice reaches past its table")
			}
			run.Slices = append(run.Slices, whole.Clip(slice.Span))
		}
		s.tree = append(s.tree, run)
	}
	return nil
}

// OpenTable opens a table that must match want.
func (s *Store) OpenTable(num uint64, want sstable.Summary) (*tree.Table, error) {
	path := base.TableFile.Path(s.o.Dir, num)
	r, err := sstable.Open(path, s.o.ReaderOptions)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, base.Corrupt(path, 0, "the table is missing")
	} else if err != nil {
		return nil, err
	}
	if !r.Is(want) {
		return nil, errors.Join(base.Corrupt(path, 0, "this is not the table that the manifest names"), r.Close())
	}
	return &tree.Table{Num: num, Summary: want, Reader: r}, nil
}
