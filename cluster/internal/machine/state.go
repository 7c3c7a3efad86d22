// Package machine is the state that a cluster replicates: a soch store, changed only by
// commands, in such a way that all replicas that have applied the same ones are alike.
//
// Time is part of that state. Each command carries the leader's clock, and a key has
// expired if the latest such time is past its expiry. The store's own clock, by which
// compaction drops keys, is kept at a time that is known to be on disk: after a crash,
// commands are applied again at their own times, and must find what they found before.
package machine

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
)

// The keyspace api.OwnKeyspace:
//
//	"position"      index:u64 time:u64            of the last command, big-endian
//	'r' request id  fingerprint:16 result         the result in JSON; it expires
const (
	positionKey = "position"
	requestTag  = "r"
)

// State is one replica. Apply serves one goroutine, and the rest any number.
type State struct {
	DB    *soch.DB
	Graph *graph.Graph
	own   *soch.Keyspace

	// dropping keeps a read from making a keyspace anew as it is dropped.
	dropping sync.RWMutex
	// alone is set for a store that is no replica, and goes by the machine's clock.
	alone bool
	// applied and micros are the index and the time of the last command.
	applied atomic.Uint64
	micros  atomic.Int64
	// durableMicros is the time of a command that is known to be on disk. It is a replica's store's clock.
	durableMicros atomic.Int64

	// batchLimit is [soch.MaxBatchSize], except in a test.
	batchLimit int
	// hasGraph is set once Apply has seen the graph's keyspaces, which are never dropped.
	hasGraph bool
}

// Open opens a replica, or with alone an ordinary store.
func Open(dir string, opts soch.Options, alone bool) (_ *State, err error) {
	s := &State{alone: alone, batchLimit: soch.MaxBatchSize}
	if !alone {
		opts.Clock = func() time.Time { return time.UnixMicro(s.durableMicros.Load()) }
	}
	if s.DB, err = soch.Open(dir, &opts); err != nil {
		return nil, err
	}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, s.DB.Close())
	}
	return s, nil
}

func (s *State) load() (err error) {
	if s.Graph, err = graph.Open(s.DB); err != nil {
		return err
	}
	if s.own, err = s.DB.Keyspace(api.OwnKeyspace, nil); err != nil {
		return err
	}
	index, micros, err := position(s.own)
	s.applied.Store(index)
	s.micros.Store(micros)
	s.durableMicros.Store(micros) // Open has put what it recovered on disk
	return err
}

func position(own *soch.Keyspace) (index uint64, micros int64, err error) {
	switch value, err := own.Get([]byte(positionKey)); {
	case errors.Is(err, soch.ErrNotFound):
		return 0, 0, nil
	case err != nil:
		return 0, 0, err
	case len(value) != 16:
		return 0, 0, fmt.Errorf("cluster: the store's position is malformed: %w", soch.ErrCorrupt)
	default:
		return binary.BigEndian.Uint64(value), int64(binary.BigEndian.Uint64(value[8:])), nil
	}
}

// AppliedIn is [State.Applied] for a checkpoint of a state.
func AppliedIn(db *soch.DB) (index uint64, err error) {
	own, err := db.Keyspace(api.OwnKeyspace, nil)
	if err == nil {
		index, _, err = position(own)
	}
	return index, err
}

// Applied returns the index of the last command.
func (s *State) Applied() uint64 { return s.applied.Load() }

// Now returns the time that keys expire by. A stale read, which has not moved that on
// with a command, also takes this machine's word.
func (s *State) Now(stale bool) time.Time {
	now := time.UnixMicro(s.micros.Load())
	if wall := time.Now(); s.alone || stale && wall.After(now) {
		return wall
	}
	return now
}

// Keyspaces returns the names of the users' keyspaces.
func (s *State) Keyspaces() ([]string, error) {
	names, err := s.DB.Keyspaces()
	return slices.DeleteFunc(names, func(name string) bool { return name == api.OwnKeyspace }), err
}

// Keyspace returns one of those, and creates none.
func (s *State) Keyspace(name string) (*soch.Keyspace, error) {
	s.dropping.RLock()
	defer s.dropping.RUnlock()
	if name != "" {
		if exists, err := s.DB.HasKeyspace(name); err != nil {
			return nil, err
		} else if !exists || name == api.OwnKeyspace {
			return nil, fmt.Errorf("%w %.100q", soch.ErrNoKeyspace, name)
		}
	}
	return s.DB.Keyspace(name, nil)
}

// Live reports whether the key that an iterator is at has not expired.
func Live(it *soch.Iter, now time.Time) bool {
	expires := it.Expires()
	return expires.IsZero() || expires.After(now)
}

// Get returns a key's value and expiry, or [soch.ErrNotFound].
func Get(ks *soch.Keyspace, key string, now time.Time) (value []byte, expires time.Time, err error) {
	it := ks.NewIter(soch.Range{Start: []byte(key), End: []byte(key + "\x00")})
	err = soch.ErrNotFound
	if it.First() && Live(it, now) {
		value = slices.Clone(it.Value())
		expires = it.Expires()
		err = nil
	}
	return value, expires, cmp.Or(it.Close(), err)
}
