package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/machine"
	"github.com/soch/soch/cluster/internal/peer"
	"github.com/soch/soch/internal/util/backoff"
)

// wait waits for a raft future, or until ctx ends. Any failure may be temporary, and so matches
// api.ErrUnavailable.
func wait(ctx context.Context, future raft.Future) (err error) {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err = <-done:
	case <-ctx.Done():
		err = errors.New("no majority has answered in time")
	}
	if err != nil {
		return fmt.Errorf("%w: %v", api.ErrUnavailable, err) //nolint:errorlint // raft's errors are not part of the API
	}
	return nil
}

// Submit implements server.Backend.
func (m *member) Submit(ctx context.Context, batch []byte) (api.Result, error) {
	reply, err := m.askLeader(ctx, peer.Submit, batch)
	return reply.Result, err
}

// askLeader makes a call until it has an answer. Every call can be made twice without harm.
func (m *member) askLeader(ctx context.Context, call peer.Call, body []byte) (reply peer.Reply, err error) {
	if err := m.Ready(); err != nil {
		return reply, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(m.ctx, cancel)()
	for {
		switch address, id := m.raft.LeaderWithID(); {
		case id == "" && !includes(m.servers(), raft.ServerID(m.id)):
			const format = "%w: this node is not among its cluster's members; join it again (sochctl cluster join)"
			err = fmt.Errorf(format, api.ErrUnavailable)
		case id == "":
			err = fmt.Errorf("%w: this node knows of no leader", api.ErrUnavailable)
		case string(id) == m.id:
			reply, err = m.answer(ctx, call, body)
		default:
			reply, err = m.forward(ctx, address, call, body)
		}
		if !errors.Is(err, api.ErrUnavailable) {
			return reply, err
		}
		if backoff.Sleep(ctx, m.heartbeat/20) != nil {
			return reply, err
		}
	}
}

// forward sends a call to the leader. It gives up once that leader has been replaced, since its link may just
// hang.
func (m *member) forward(
	ctx context.Context,
	leader raft.ServerAddress,
	call peer.Call,
	body []byte,
) (peer.Reply, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var check func()
	check = func() {
		if now, _ := m.raft.LeaderWithID(); now != leader {
			cancel()
		} else if ctx.Err() == nil {
			time.AfterFunc(m.heartbeat/4, check)
		}
	}
	defer time.AfterFunc(m.heartbeat/4, check).Stop()
	return m.caller.Call(ctx, string(leader), call, body)
}

// answerPeer serves a call of another node. That node has checked any batch that it forwards, but it may be
// of another release, and a batch that this one cannot read would stop it once it was in the log.
func (m *member) answerPeer(ctx context.Context, call peer.Call, body []byte) (peer.Reply, error) {
	if call == peer.Submit && len(body) > 0 {
		var b api.Batch
		if err := api.Unmarshal(body, &b); err != nil {
			return peer.Reply{}, api.Invalid("the leader cannot read the batch; upgrade soch on every node: %v", err)
		}
		if err := b.Admit(); err != nil {
			return peer.Reply{}, err
		}
	}
	return m.answer(ctx, call, body)
}

// answer serves a call of this node or another.
func (m *member) answer(ctx context.Context, call peer.Call, body []byte) (reply peer.Reply, err error) {
	switch call {
	case peer.Submit:
		reply.Result, err = m.apply(ctx, body)
	case peer.Follow:
		// A follower learns of a commit only with the next append, and would wait for that.
		if reply.Result, err = m.apply(ctx, nil); err == nil {
			m.raft.Barrier(time.Millisecond)
		}
	case peer.Status:
		reply.Status, reply.Blank = m.Status(), m.membership.blank()
	case peer.Enlist:
		err = m.membership.enlist(body)
	case peer.Join:
		err = m.admit(ctx, body)
	case peer.Leave:
		err = m.remove(ctx, raft.ServerID(body))
	default:
		err = api.Invalid("there is no call %.50q; upgrade soch on every node", call)
	}
	return reply, err
}

// apply appends a batch to the raft log, and returns once this node has applied it. Only the leader can do
// that.
func (m *member) apply(ctx context.Context, batch []byte) (api.Result, error) {
	future := m.raft.Apply(machine.Command(time.Now(), batch), m.heartbeat)
	if err := wait(ctx, future); err != nil {
		return api.Result{}, err
	}
	o, _ := future.Response().(outcome)
	if o.err != nil { // the others will have applied it
		//nolint:errorlint // this replica's failure is no answer to the request
		return api.Result{}, fmt.Errorf("%w: %v", api.ErrUnavailable, o.err)
	}
	return o.result, nil
}
