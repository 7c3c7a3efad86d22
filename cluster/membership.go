package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/peer"
)

// A node gets its cluster once and for good, by founding it or by being enlisted. One write
// to the stable store decides which:
//
//	value = cluster:16 [request]      the id of the request, on the node that founded it
const membershipKey = "soch.cluster"

// membership records which cluster a node belongs to.
type membership struct {
	stable raft.StableStore
	id     atomic.Pointer[peer.ClusterID] // nil while it is in none

	mu        sync.Mutex // held from deciding on a cluster until it is stored
	foundedBy string     // the id of the request that founded the cluster, if this node did
}

func (p *membership) load(stable raft.StableStore) error {
	const size = len(peer.ClusterID{})
	p.stable = stable
	stored, err := stable.Get([]byte(membershipKey))
	if err != nil || stored == nil {
		return err
	} else if len(stored) < size {
		return fmt.Errorf("cluster: the cluster's id is malformed: %w", soch.ErrCorrupt)
	}
	p.id.Store(new(peer.ClusterID(stored)))
	p.foundedBy = string(stored[size:])
	return nil
}

func (p *membership) cluster() peer.ClusterID {
	if id := p.id.Load(); id != nil {
		return *id
	}
	return peer.ClusterID{}
}

// blank reports whether the node is in no cluster yet.
func (p *membership) blank() bool { return p.id.Load() == nil }

// take durably makes id the node's cluster. The caller must hold mu.
func (p *membership) take(id peer.ClusterID, request string) error {
	err := p.stable.Set([]byte(membershipKey), append(id[:], request...))
	if err == nil {
		p.id.Store(&id)
		p.foundedBy = request
	}
	return err
}

// enlist puts the node into the cluster with that id.
func (p *membership) enlist(id []byte) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch ours := p.cluster(); {
	case len(id) != len(ours):
		return api.Invalid("that is no cluster's id")
	case p.blank():
		return p.take(peer.ClusterID(id), "")
	case peer.ClusterID(id) != ours:
		return api.Invalid("the node has become part of another cluster")
	}
	return nil
}

// found reports whether it has made a new cluster, which it has not for a request that is repeated.
func (p *membership) found(request string) (bool, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.foundedBy == request {
		return false, nil
	} else if !p.blank() {
		return false, api.Invalid("this node is or was in a cluster; only one with a new directory can found another")
	}
	// The id owes nothing to the request, which may be sent again once the directory is lost.
	var id peer.ClusterID
	_, _ = rand.Read(id[:]) // documented never to fail
	return true, p.take(id, request)
}

var errNoCluster = &api.Error{
	Code: "unavailable",
	Message: "this node is in no cluster: join it to one (sochctl cluster join), " +
		"or if there has never been one, found it (sochctl cluster bootstrap)",
}

// Ready implements server.Backend.
func (m *member) Ready() error {
	if m.membership.blank() {
		return errNoCluster
	}
	return nil
}

// Bootstrap implements server.Backend.
func (m *member) Bootstrap(ctx context.Context, request string) error {
	isNew, err := m.membership.found(request)
	if err == nil && isNew {
		err = wait(ctx, m.raft.BootstrapCluster(m.alone(m.network.Address)))
	}
	if err == nil {
		_, err = m.askLeader(ctx, peer.Submit, nil)
	}
	return err
}

// alone returns the configuration of a cluster that has only this node.
func (m *member) alone(address string) raft.Configuration {
	return raft.Configuration{Servers: []raft.Server{{ID: raft.ServerID(m.id), Address: raft.ServerAddress(address)}}}
}

// finishFounding writes the first entry of the log, if a crash came before that. It runs
// before raft does.
func (m *member) finishFounding(address string) error {
	last, err := m.store.LastIndex()
	if err != nil || m.membership.foundedBy == "" || max(last, m.snapshotIndex()) > 0 {
		return err
	}
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(m.id)
	// raft writes the term first, and takes one for a sign that it has been founded.
	return errors.Join(m.store.SetUint64([]byte(termKey), 0),
		raft.BootstrapCluster(config, m.store, m.store, m.fsm.snapshots, nil, m.alone(address)))
}
