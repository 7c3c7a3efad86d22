package store

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/vfs"
)

// CreateTable makes an empty table file.
func (s *Store) CreateTable() (uint64, vfs.File, error) {
	num := s.nextTable.Add(1) - 1
	f, err := s.o.FS.Create(s.TablePath(num))
	return num, f, err
}

// TablePath returns the path of a table.
func (s *Store) TablePath(num uint64) string { return base.TableFile.Path(s.o.Dir, num) }

// SyncNames makes the names of new tables durable.
func (s *Store) SyncNames() error { return s.o.FS.SyncDir(s.o.Dir) }

// Abandon gives up a table file that was never committed and is not open. The
// next Sweep removes it.
func (s *Store) Abandon(num uint64) { s.doom(s.TablePath(num)) }

func (s *Store) doom(paths ...string) {
	s.trashMu.Lock()
	defer s.trashMu.Unlock()
	s.doomed = append(s.doomed, paths...)
}

// unused may be called by a reader, which should not wait for the disk.
func (s *Store) unused(t *tree.Table) {
	s.trashMu.Lock()
	defer s.trashMu.Unlock()
	if s.closed {
		_ = t.Reader.Close() // nobody is left to tell
		return
	}
	s.trash = append(s.trash, t)
}

// Sweep removes the files that are no longer needed. Those that it cannot
// remove it tries again next time.
func (s *Store) Sweep() (err error) {
	s.trashMu.Lock()
	trash, doomed := s.trash, s.doomed
	s.trash, s.doomed = nil, nil
	s.trashMu.Unlock()
	for _, t := range trash {
		err = errors.Join(err, t.Reader.Close())
		doomed = append(doomed, s.TablePath(t.Num))
	}
	if len(doomed) == 0 {
		return nil
	}
	if settleErr := s.Settle(); settleErr != nil {
		s.doom(doomed...)
		return errors.Join(err, settleErr)
	}
	for _, path := range doomed {
		if removeErr := s.o.FS.Remove(path); removeErr != nil && !errors.Is(removeErr, fs.ErrNotExist) {
			s.doom(path)
			err = errors.Join(err, removeErr)
		}
	}
	return err
}

// Settle makes sure that the manifest on disk is the one in memory.
func (s *Store) Settle() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.inDoubt {
		return nil
	}
	return s.persist(s.tree, s.logs)
}

// RemoveLeftovers removes the files that Open found and that the manifest did
// not name. Call it only once the store has opened without an error, and
// before anything is committed.
func (s *Store) RemoveLeftovers() error {
	// The last writer may have died between renaming the manifest and syncing
	// that. A power cut would then bring back the one before, which names files
	// that are about to go, and lose what is about to be written.
	if err := s.SyncNames(); err != nil {
		return err
	}
	_ = s.o.FS.Remove(filepath.Join(s.o.Dir, manifest.TempName)) // usually there is none
	for _, num := range s.found.Tables {
		if _, live := s.Opened.Tables[num]; !live {
			s.Abandon(num)
		}
	}
	s.DropFoundLogs(s.Opened.First)
	_ = s.Sweep() // later sweeps try again, and report it
	return nil
}

// DropFoundLogs gives up the logs that Open found below a number that has been
// committed as the first. The next Sweep removes them.
func (s *Store) DropFoundLogs(below uint64) {
	s.trashMu.Lock()
	for ; len(s.found.Logs) > 0 && s.found.Logs[0] < below; s.found.Logs = s.found.Logs[1:] {
		s.doomed = append(s.doomed, base.LogFile.Path(s.o.Dir, s.found.Logs[0]))
	}
	s.trashMu.Unlock()
}

// Free returns the free space on the store's disk.
func (s *Store) Free() (int64, error) { return s.o.FS.Free(s.o.Dir) }
