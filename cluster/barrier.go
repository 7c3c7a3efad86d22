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

// barrier is one empty command. Its index and err are set before done is closed.
type barrier struct {
	done  chan struct{}
	index uint64
	err   error
}

// start runs the goroutine that sends the barriers, one at a time.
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

// join returns the barrier that will be sent next. One that is already under way would not do, since it may
// precede a write that was acknowledged before this read began.
func (b *barriers) join() *barrier {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = &barrier{done: make(chan struct{})}
		b.wanted <- struct{}{} // This cannot block: the previous signal was received before next was cleared.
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
