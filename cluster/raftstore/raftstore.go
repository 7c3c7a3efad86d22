// Package raftstore keeps the log and the votes of github.com/hashicorp/raft in a soch
// store. It can be used on its own, with any state machine.
package raftstore

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
)

// Store is a [raft.LogStore] and a [raft.StableStore]. Every write is on disk when it
// returns. It is safe for concurrent use, and lasts until its [soch.DB] is closed.
type Store struct {
	db          *soch.DB
	log, stable *soch.Keyspace

	mu    sync.Mutex // guards the scratch buffers of StoreLogs
	batch *soch.Batch
	value []byte
}

var (
	_ raft.LogStore    = (*Store)(nil)
	_ raft.StableStore = (*Store)(nil)
)

// New returns the store in the keyspaces "raft/log" and "raft/stable" of db.
func New(db *soch.DB) (*Store, error) {
	// Entries are read in order, if ever.
	log, logErr := db.Keyspace("raft/log", &soch.KeyspaceOptions{BlockSize: 32 << 10})
	stable, err := db.Keyspace("raft/stable", nil)
	if err = cmp.Or(logErr, err); err != nil {
		return nil, fmt.Errorf("raftstore: %w", err)
	}
	return &Store{db: db, log: log, stable: stable, batch: db.NewBatch().In(log)}, nil
}

func key(index uint64) []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 8), index) }

// FirstIndex returns the lowest index in the log, or 0.
func (s *Store) FirstIndex() (uint64, error) { return s.end((*soch.Iter).First) }

// LastIndex returns the highest index in the log, or 0.
func (s *Store) LastIndex() (uint64, error) { return s.end((*soch.Iter).Last) }

// end returns the index of the entry that move positions an iterator at, or 0 if the log is empty.
func (s *Store) end(move func(*soch.Iter) bool) (index uint64, err error) {
	it := s.log.NewIter(soch.Range{})
	if move(it) && len(it.Key()) == 8 {
		index = binary.BigEndian.Uint64(it.Key())
	}
	return index, it.Close()
}

// GetLog reads an entry, or returns [raft.ErrLogNotFound].
func (s *Store) GetLog(index uint64, log *raft.Log) error {
	value, err := s.log.Get(key(index))
	if errors.Is(err, soch.ErrNotFound) {
		return raft.ErrLogNotFound // bare, since raft compares it with ==
	} else if err == nil {
		*log, err = parseEntry(index, value)
	}
	return err
}

// StoreLog stores an entry.
func (s *Store) StoreLog(log *raft.Log) error { return s.StoreLogs([]*raft.Log{log}) }

// commitBytes is the batch size at which StoreLogs commits and starts another batch.
const commitBytes = 64 << 20

// StoreLogs stores entries, with one sync. After a crash during the call, the entries that survive are a prefix of
// logs.
func (s *Store) StoreLogs(logs []*raft.Log) error {
	if err := s.commit(logs); err != nil {
		return err
	}
	return s.db.Sync()
}

func (s *Store) commit(logs []*raft.Log) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.batch.Reset()
	for i := 0; i < len(logs) && err == nil; i++ {
		s.value = appendEntry(s.value[:0], logs[i])
		if err = s.batch.Put(key(logs[i].Index), s.value); err == nil && s.batch.Size() >= commitBytes {
			err = s.batch.Commit()
		}
	}
	if err != nil {
		return err
	}
	return s.batch.Commit()
}

// DeleteRange removes the entries from first to last, both included.
func (s *Store) DeleteRange(first, last uint64) error {
	r := soch.Range{Start: key(first)}
	if last < math.MaxUint64 {
		r.End = key(last + 1)
	}
	if err := s.log.DeleteRange(r); err != nil {
		return err
	}
	return s.db.Sync()
}

// Set stores a value.
func (s *Store) Set(key, value []byte) error {
	if err := s.stable.Put(key, value); err != nil {
		return err
	}
	return s.db.Sync()
}

// Get returns a value, or nil if there is none.
func (s *Store) Get(key []byte) ([]byte, error) {
	value, err := s.stable.Get(key)
	if errors.Is(err, soch.ErrNotFound) {
		return nil, nil
	}
	return value, err
}

// SetUint64 stores a number.
func (s *Store) SetUint64(key []byte, n uint64) error {
	return s.Set(key, binary.BigEndian.AppendUint64(nil, n))
}

// GetUint64 returns a number, or 0 if there is none.
func (s *Store) GetUint64(key []byte) (uint64, error) {
	switch value, err := s.Get(key); {
	case value == nil:
		return 0, err
	case len(value) != 8:
		return 0, fmt.Errorf("raftstore: the value of %q is not a number", key)
	default:
		return binary.BigEndian.Uint64(value), nil
	}
}
