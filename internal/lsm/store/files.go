package store

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/vfs"
)

// Create makes an empty table or value file.
func (s *Store) Create(kind base.FileKind) (uint64, vfs.File, error) {
	num := s.nextTable.Add(1) - 1
	f, err := s.o.FS.Create(kind.Path(s.o.Dir, num))
	return num, f, err
}

// Path returns the path of an open file.
func (s *Store) Path(t *version.Table) string { return t.Kind.Path(s.o.Dir, t.Num) }

// SyncNames makes the names of new tables durable.
func (s *Store) SyncNames() error { return s.o.FS.SyncDir(s.o.Dir) }

// Abandon gives up a file that was never committed and is not open. The
// next Sweep removes it.
func (s *Store) Abandon(kind base.FileKind, num uint64) { s.markObsolete(kind.Path(s.o.Dir, num)) }

// markObsolete queues files for the next Sweep to remove.
func (s *Store) markObsolete(paths ...string) {
	s.sweepMu.Lock()
	defer s.sweepMu.Unlock()
	s.obsoletePaths = append(s.obsoletePaths, paths...)
}

// Release drops a reference to an open file. A writer's file that has none left
// is in no manifest, and goes with the next Sweep: the caller may be a reader,
// which should not wait for the disk.
func (s *Store) Release(t *version.Table) {
	if t.Refs.Add(-1) > 0 {
		return
	}
	for _, values := range t.Values {
		s.Release(values)
	}
	s.sweepMu.Lock()
	defer s.sweepMu.Unlock()
	if s.closed || s.o.ReadOnly {
		_ = t.Reader.Close() // There is no caller to report an error to.
	} else {
		s.unreferenced = append(s.unreferenced, t)
	}
}

// ReleaseAll drops a reference to each file, and empties the map.
func (s *Store) ReleaseAll(files version.Files) {
	for _, t := range files {
		s.Release(t)
	}
	clear(files)
}

// Sweep removes the files that are no longer needed. Those that it cannot
// remove it tries again next time.
func (s *Store) Sweep() (err error) {
	s.sweepMu.Lock()
	trash := s.unreferenced
	doomed := s.obsoletePaths
	s.unreferenced = nil
	s.obsoletePaths = nil
	s.sweepMu.Unlock()
	for _, t := range trash {
		err = errors.Join(err, t.Reader.Close())
		doomed = append(doomed, s.Path(t))
	}
	if len(doomed) == 0 {
		return nil
	}
	// After a failed Commit, a crash could bring back a manifest that names these files. Replace that one first.
	if manifestErr := s.EnsureManifestDurable(); manifestErr != nil {
		s.markObsolete(doomed...)
		return errors.Join(err, manifestErr)
	}
	for _, path := range doomed {
		if removeErr := s.o.FS.Remove(path); removeErr != nil && !errors.Is(removeErr, fs.ErrNotExist) {
			s.markObsolete(path)
			err = errors.Join(err, removeErr)
		}
	}
	return err
}

// EnsureManifestDurable makes sure that the manifest on disk is the one in memory.
func (s *Store) EnsureManifestDurable() error {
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
	_ = s.o.FS.Remove(filepath.Join(s.o.Dir, version.ManifestTempName)) // Usually there is none.
	abandonUnlisted := func(kind base.FileKind, nums []uint64) {
		for _, num := range nums {
			if _, live := s.Opened.Tables[num]; !live {
				s.Abandon(kind, num)
			}
		}
	}
	abandonUnlisted(base.TableFile, s.found.Tables)
	abandonUnlisted(base.ValueFile, s.found.Values)
	s.DropFoundLogs(s.Opened.First)
	if n := len(s.Opened.Kept); n > 0 {
		s.trimKept(s.Opened.Kept[n-1]) // The last writer may have died before it could.
	}
	_ = s.Sweep() // Later sweeps try again, and report the error.
	return nil
}

// DropFoundLogs gives up the logs that Open found below a number that has been
// committed as the first. The next Sweep removes them.
func (s *Store) DropFoundLogs(below uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for ; len(s.found.Logs) > 0 && s.found.Logs[0] < below; s.found.Logs = s.found.Logs[1:] {
		num := s.found.Logs[0]
		if !s.logs.Keeps(num) {
			s.Abandon(base.LogFile, num)
		}
	}
}
