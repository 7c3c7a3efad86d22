// Package snapshot is a [raft.SnapshotStore] whose snapshots are checkpoints of a soch
// store. Taking one and restoring one cost a hard link for each SSTable, whatever the size;
// the bytes are read only to be sent to another node.
//
// A snapshot is a directory, which counts once the stable store names it. Only the newest
// is kept.
package snapshot

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/vfs"
)

const (
	stableKey = "soch.snapshot"
	dirPrefix = "snapshot-"
)

// Store is safe for concurrent use.
type Store struct {
	fs     vfs.FS
	dir    string
	stable raft.StableStore
	// checkDir returns an error if dir has come to name another directory.
	checkDir func() error

	mu      sync.Mutex
	newest  *record        // nil if there is none
	holders map[string]int // the number of holds on each directory; at zero it is removed
}

// record is what the stable store has, in JSON.
type record struct {
	Dir                string   `json:"dir"`
	Index              uint64   `json:"index"`
	Term               uint64   `json:"term"`
	Members            []member `json:"members"`
	ConfigurationIndex uint64   `json:"members_index"`
}

type member struct {
	ID      string `json:"id"`
	Address string `json:"address"`
	Voter   bool   `json:"voter"`
}

// Open returns the snapshots in dir, and removes those that were never finished.
func Open(fs vfs.FS, dir string, stable raft.StableStore, checkDir func() error) (*Store, error) {
	s := &Store{fs: fs, dir: dir, stable: stable, checkDir: checkDir, holders: map[string]int{}}
	stored, err := stable.Get([]byte(stableKey))
	if len(stored) > 0 {
		if err = json.Unmarshal(stored, &s.newest); err == nil {
			s.holders[s.newest.Dir] = 1
		}
	}
	if err != nil {
		return nil, err
	}
	names, err := fs.List(dir)
	for _, name := range names {
		if strings.HasPrefix(name, dirPrefix) && s.holders[name] == 0 {
			backup.Remove(fs, s.path(name))
		}
	}
	return s, err
}

func (s *Store) path(name string) string { return filepath.Join(s.dir, name) }

// reserve returns the name for a new directory, and holds it.
func (s *Store) reserve() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	name := dirPrefix + strings.ToLower(rand.Text()[:10])
	s.holders[name] = 1
	return name
}

// release gives up one hold on a directory, and removes the directory if that was the last.
func (s *Store) release(name string) {
	s.mu.Lock()
	s.holders[name]--
	unused := s.holders[name] == 0
	if unused {
		delete(s.holders, name)
	}
	s.mu.Unlock()
	if unused && s.checkDir() == nil {
		backup.Remove(s.fs, s.path(name))
	}
}

// publish makes a finished directory the newest snapshot, by naming it in the stable store. It takes over the
// caller's hold, and releases the older snapshot only once that write has succeeded.
func (s *Store) publish(r *record) error {
	stored, err := json.Marshal(r)
	if err != nil {
		return err
	}
	s.mu.Lock()
	old := s.newest
	// One of our own may finish after a later one has come from the leader.
	if old != nil && old.Index > r.Index {
		old = r
	} else if err = s.stable.Set([]byte(stableKey), stored); err == nil {
		s.newest = r
	} else {
		old = nil // either may be the one on disk, so both stay until the next start
	}
	s.mu.Unlock()
	if old != nil {
		s.release(old.Dir)
	}
	return err
}

func (r *record) meta() *raft.SnapshotMeta {
	meta := &raft.SnapshotMeta{
		Version:            raft.SnapshotVersionMax,
		ID:                 r.Dir,
		Index:              r.Index,
		Term:               r.Term,
		ConfigurationIndex: r.ConfigurationIndex,
	}
	for _, m := range r.Members {
		server := raft.Server{Suffrage: raft.Nonvoter, ID: raft.ServerID(m.ID), Address: raft.ServerAddress(m.Address)}
		if m.Voter {
			server.Suffrage = raft.Voter
		}
		meta.Configuration.Servers = append(meta.Configuration.Servers, server)
	}
	return meta
}

// List implements [raft.SnapshotStore].
func (s *Store) List() ([]*raft.SnapshotMeta, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.newest == nil {
		return nil, nil
	}
	return []*raft.SnapshotMeta{s.newest.meta()}, nil
}

// Open implements [raft.SnapshotStore]. The reader is a [*Reader].
func (s *Store) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	if err := s.checkDir(); err != nil {
		return nil, nil, err
	}
	s.mu.Lock()
	r := s.newest
	if r == nil || r.Dir != id {
		s.mu.Unlock()
		return nil, nil, fmt.Errorf("cluster: the snapshot %s has been replaced", id)
	}
	s.holders[id]++
	s.mu.Unlock()
	meta := r.meta()
	reader := &Reader{store: s, name: id}
	var err error
	if meta.Size, err = reader.plan(); err != nil {
		return nil, nil, errors.Join(err, reader.Close())
	}
	return meta, reader, nil
}

// withStore opens a snapshot's directory, read-only.
func (s *Store) withStore(name string, use func(*soch.DB) error) error {
	db, err := soch.Open(s.path(name), &soch.Options{FS: s.fs, ReadOnly: true})
	if err != nil {
		return err
	}
	return errors.Join(use(db), db.Close())
}
