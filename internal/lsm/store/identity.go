package store

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
)

// Identity returns the store's identity. A reader has one from its first Adopt on.
func (s *Store) Identity() version.Identity { return *s.identity.Load() }

// Adopt takes the identity and the retention from a manifest that is now in force.
func (s *Store) Adopt(logs version.Logs) {
	s.identity.Store(&logs.Identity)
	s.retention.Store(logs.Retention)
}

// AssignIDs gives a writer's store the ids that it lacks, as one of format 1 does.
// After an error the store works on, and they go out with the next manifest.
func (s *Store) AssignIDs() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	completed := s.logs.Identity.Completed()
	if completed == s.logs.Identity {
		return nil
	}
	s.logs.Identity = completed
	return s.persist(s.tree, s.logs)
}

// ReadManifest reads the manifest afresh, and checks that it is this store's.
func (s *Store) ReadManifest() (*version.Manifest, error) {
	m, err := version.ReadManifest(s.o.FS, s.o.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		_, m, err = s.Inspect() // It tells a lost manifest from a store that is gone.
	}
	if err != nil {
		return nil, err
	}
	return m, s.checkIdentity(m)
}

// checkIdentity returns base.ErrReplaced unless m continues the history that the store has adopted, if any.
func (s *Store) checkIdentity(m *version.Manifest) error {
	known := s.identity.Load()
	switch {
	case known == nil || m.Identity.Continues(*known):
		return nil
	case m.Identity.Store.Known() && m.Identity.Store == known.Store:
		return fmt.Errorf("%w: %s now holds a restored copy; open it again", base.ErrReplaced, s.o.Dir)
	}
	return fmt.Errorf("%w: %s now holds another store; open it again", base.ErrReplaced, s.o.Dir)
}

// gone returns the error for a directory that is missing or empty.
func (s *Store) gone() error {
	if s.identity.Load() == nil {
		return noStore(s.o.Dir)
	}
	return fmt.Errorf("%w: there is no store at %s: %w", base.ErrReplaced, s.o.Dir, fs.ErrNotExist)
}

// CheckPath returns an error if a reader's path no longer leads to the directory
// that it holds. It would otherwise wait for ever in a store that was put aside.
func (s *Store) CheckPath() error {
	if s.held == nil || s.o.GivenPath == "" || !s.o.ReadOnly {
		return nil
	}
	same, err := s.held.IsAt(s.o.GivenPath)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: %w", base.ErrReplaced, err)
	case err == nil && !same:
		return fmt.Errorf("%w: %s now leads to another directory; open it again", base.ErrReplaced, s.o.GivenPath)
	}
	return err
}

// ConfirmLog returns an error if the next Open would not find a log that has just
// been synced. hasName says whether its file is still in the directory.
func (s *Store) ConfirmLog(num uint64, hasName bool) error {
	// A check that cannot be made, as for lack of descriptors, does not fail a sync.
	if err := s.locked.Check(); errors.Is(err, base.ErrReplaced) {
		return err
	}
	if hasName {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if num < s.logs.First {
		return nil // It was flushed meanwhile, and we removed it ourselves.
	}
	return fmt.Errorf("%w: %s is gone", base.ErrReplaced, base.LogFile.Path(s.o.Dir, num))
}

// CheckPresent returns an error unless a writer's directory still has its manifest,
// its own tables and logs, and the given folders. It writes a lost manifest again.
// Damage within a file is for Verify to find.
func (s *Store) CheckPresent(folders []string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	manifestLost, err := s.locked.inspect()
	if err != nil {
		return err
	}
	names, err := s.o.FS.List(s.o.Dir)
	if err != nil {
		return err
	}
	for _, name := range slices.Concat(s.fileNames(), folders) {
		if _, found := slices.BinarySearch(names, name); !found {
			return base.Corrupt(filepath.Join(s.o.Dir, name), 0, "it was removed while the store was open")
		}
	}
	for _, file := range s.tree.Files() {
		if s.isReplaced(file) {
			return base.Corrupt(s.Path(file), 0, "another table took its place while the store was open")
		}
	}
	if manifestLost {
		return s.persist(s.tree, s.logs)
	}
	return nil
}

// fileNames returns the name of each file that the manifest needs. The caller holds mu.
func (s *Store) fileNames() (names []string) {
	for num, file := range s.tree.Files() {
		names = append(names, file.Kind.Path("", num))
	}
	for _, log := range s.logs.Kept {
		names = append(names, base.LogFile.Path("", log.Num))
	}
	for num := s.logs.First; num <= s.logs.Registered; num++ {
		names = append(names, base.LogFile.Path("", num))
	}
	return names
}

// isReplaced reports whether an open file's name now leads to another table.
func (s *Store) isReplaced(file *version.Table) bool {
	r, err := sstable.OpenReader(base.Engine, s.Path(file), sstable.ReaderOptions{FS: s.o.FS})
	if err != nil {
		return false
	}
	defer func() { _ = r.Close() }() // It was only read.
	return !r.Is(file.Summary)
}
