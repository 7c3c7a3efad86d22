package store

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/manifest"
	"github.com/soch/soch/internal/tree"
)

// Identity returns that of the store. A reader has one from its first Adopt on.
func (s *Store) Identity() manifest.Identity { return *s.identity.Load() }

// Adopt takes the identity and the retention from a manifest that is now in force.
func (s *Store) Adopt(logs manifest.Logs) {
	s.identity.Store(&logs.Identity)
	s.retention.Store(logs.Retention)
}

// AssignIDs gives a writer's store the ids that it lacks, as one of format 1 does.
// After an error the store works on without them, and the next writer tries again.
func (s *Store) AssignIDs() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	logs := s.logs
	logs.Identity = logs.Identity.Completed()
	if logs.Identity == s.logs.Identity {
		return nil
	}
	return s.persist(s.tree, logs)
}

// ReadManifest reads the manifest afresh, and checks that it is this store's.
func (s *Store) ReadManifest() (*manifest.Manifest, error) {
	m, err := manifest.Read(s.o.FS, s.o.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		_, m, err = s.Inspect() // It tells a lost manifest from a store that is gone.
	}
	if err != nil {
		return nil, err
	}
	return m, s.checkIdentity(m)
}

func (s *Store) checkIdentity(m *manifest.Manifest) error {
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

// CheckPresent returns an error unless a writer's directory still has its manifest
// and every file that the next Open needs. It writes a lost manifest again.
func (s *Store) CheckPresent() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	manifestLost, err := s.locked.inspect()
	if err != nil {
		return err
	}
	found, err := List(s.o.FS, s.o.Dir)
	if err != nil {
		return err
	}
	if path := found.firstMissing(s.o.Dir, s.tree.Files(), s.logs); path != "" {
		return base.Corrupt(path, 0, "the file was removed while the store was open")
	}
	if manifestLost {
		return s.persist(s.tree, s.logs)
	}
	return nil
}

// firstMissing returns the path of a table, value file or unflushed log that the
// listing lacks, or "".
func (l Listing) firstMissing(dir string, files tree.Files, logs manifest.Logs) string {
	listed := map[base.FileKind][]uint64{base.TableFile: l.Tables, base.ValueFile: l.Values}
	for num, file := range files {
		if _, ok := slices.BinarySearch(listed[file.Kind], num); !ok {
			return file.Kind.Path(dir, num)
		}
	}
	for num := logs.First; num <= logs.Registered; num++ {
		if !slices.Contains(l.Logs, num) {
			return base.LogFile.Path(dir, num)
		}
	}
	return ""
}
