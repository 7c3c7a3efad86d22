package cluster

import (
	"fmt"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/soch/soch/cluster/raftstore"
)

// termKey is the key under which raft stores its current term.
const termKey = "CurrentTerm"

// failStopStore stops the node when a write fails, where raft would try again or panic. From
// then on it refuses every write, so the node neither votes nor acknowledges an entry.
type failStopStore struct {
	*raftstore.Store
	fail    func(error)
	failure atomic.Pointer[error]
}

func (s *failStopStore) watch(write func() error) error {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	err := write()
	if err != nil {
		s.failure.Store(new(err))
		s.fail(fmt.Errorf("cluster: the node stops, since it cannot write its log: %w", err))
	}
	return err
}

func (s *failStopStore) StoreLog(log *raft.Log) error { return s.StoreLogs([]*raft.Log{log}) }

func (s *failStopStore) StoreLogs(logs []*raft.Log) error {
	return s.watch(func() error { return s.Store.StoreLogs(logs) })
}

func (s *failStopStore) DeleteRange(first, last uint64) error {
	return s.watch(func() error { return s.Store.DeleteRange(first, last) })
}

func (s *failStopStore) Set(key, value []byte) error {
	return s.watch(func() error { return s.Store.Set(key, value) })
}

func (s *failStopStore) SetUint64(key []byte, n uint64) error {
	err := s.watch(func() error { return s.Store.SetUint64(key, n) })
	if string(key) == termKey {
		return nil // raft would panic, and it can promise nothing in that term without another write
	}
	return err
}
