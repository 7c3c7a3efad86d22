package cluster

import (
	"context"
	"fmt"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/peer"
)

// barriers make reads linearizable. raft has no read index, so an empty command goes
// through the log: once this node has applied it, it has every write that was acknowledged
// before. One command serves all the reads that were waiting when it was sent, and none
// that came later.
type barriers struct {
	wanted chan struct{}
	mu     sync.Mutex
	next   *barrier // which has not been sent yet
}

type barrier struct {
	done  chan struct{}
	index uint64
	err   error
}

func (b *barriers) start(m *member) {
	b.wanted = make(chan struct{}, 1)
	m.running.Go(func() {
		for {
			select {
			case <-m.ctx.Done():
				return
			case <-b.wanted:
			}
			b.mu.Lock()
			sent := b.next
			b.next = nil
			b.mu.Unlock()
			sent.index, sent.err = m.sendBarrier()
			close(sent.done)
		}
	})
}

func (b *barriers) join() *barrier {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = &barrier{done: make(chan struct{})}
		b.wanted <- struct{}{} // the last has been taken
	}
	return b.next
}

func (m *member) sendBarrier() (index uint64, err error) {
	ctx, cancel := context.WithTimeout(m.ctx, m.fsm.config.Timeout)
	defer cancel()
	call := peer.Follow
	if m.raft.State() == raft.Leader {
		call = peer.Submit
	}
	reply, err := m.askLeader(ctx, call, nil)
	return reply.Result.Index, err
}

// Barrier implements server.Backend.
func (m *member) Barrier(ctx context.Context) error {
	b := m.barriers.join()
	select {
	case <-b.done:
		if b.err != nil {
			return b.err
		}
		return m.fsm.await(ctx, b.index)
	case <-ctx.Done():
		return fmt.Errorf("%w: no majority has answered in time", api.ErrUnavailable)
	case <-m.ctx.Done():
		return fmt.Errorf("%w: this node has stopped", api.ErrUnavailable)
	}
}
