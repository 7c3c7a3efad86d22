// Package cluster serves a soch store over HTTP, from one node or from several that
// replicate it through github.com/hashicorp/raft. Package client talks to them.
//
// Every node holds all the data and takes any request. A write is acknowledged once a
// majority has it on disk, and reads are linearizable unless they ask to be stale.
//
// # How it is built
//
// A [Node] is an HTTP server (internal/server) in front of a backend, which is a plain node without raft
// (plain.go) or a member of a cluster (member.go). Either keeps its data in a state (internal/machine): a soch
// store that changes only by commands, each of which is a batch of writes with the leader's time.
//
// A member hands a write to the leader (submit.go, by way of internal/peer), which appends it to the raft log
// (package raftstore). Once it is committed, every member applies it to its state (fsm.go). A read first waits for
// a barrier (barrier.go), which is an empty command, and then reads the local state. A raft snapshot is a checkpoint
// of the state (internal/snapshot).
//
// membership.go records which cluster a node belongs to, and reconfigure.go adds and removes members.
package cluster

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"slices"
	"sync"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/server"
)

// backend is a plain node or a member.
type backend interface {
	server.Backend
	// stepDown hands the lead to another node, if this one has it.
	stepDown()
	close() error
}

// Node is a running node.
type Node struct {
	backend  backend
	http     *http.Server
	url      string
	member   *member // nil for a plain node
	serving  sync.WaitGroup
	failed   chan error
	stopping sync.Once
}

// Start opens the node's data and serves it. Stop it with [Node.Shutdown].
func Start(c Config) (_ *Node, err error) {
	if c, err = c.withDefaults(); err != nil {
		return nil, err
	}
	listener, err := listen(c.Address, c.TLS != nil && c.Token != "", "TLS and a token")
	if err != nil {
		return nil, err
	}
	n := &Node{url: "http://" + listener.Addr().String(), failed: make(chan error, 1)}
	if c.Member == nil {
		n.backend, err = openPlain(c)
	} else {
		n.member, err = startMember(c, n.fail)
		n.backend = n.member
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	if c.TLS != nil {
		n.url = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, c.TLS)
	}
	n.http = server.New(n.backend, server.Options{
		Token:        c.Token,
		Logger:       c.Logger,
		Timeout:      c.Timeout,
		QueryTimeout: c.QueryTimeout,
	})
	n.serving.Go(func() { n.serve(listener) })
	return n, nil
}

func (n *Node) serve(listener net.Listener) {
	if err := n.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		n.fail(err)
	}
}

// fail delivers err through Failed. It drops err if an earlier error is still waiting there.
func (n *Node) fail(err error) {
	select {
	case n.failed <- err:
	default:
	}
}

// URL returns where the API is.
func (n *Node) URL() string { return n.url }

// Member returns the node's id and the address at which other nodes reach it, which are
// what it takes to join it to a cluster. For a plain node they are empty.
func (n *Node) Member() (id, address string) {
	if n.member == nil {
		return "", ""
	}
	return n.member.id, n.member.network.Address
}

// Bootstrap founds a cluster of this one node, and returns once it leads. A plain node refuses,
// as does one that is or was in a cluster. If ctx ends first, the founding may still go on.
//
// It is for an operator to ask for, once. A program that called it at every start would found
// a second cluster when its directory was lost, which clients cannot tell from the first.
func (n *Node) Bootstrap(ctx context.Context) error { return n.backend.Bootstrap(ctx, rand.Text()) }

// InCluster reports whether the node is a member with a vote, as far as it knows.
func (n *Node) InCluster() bool {
	status := n.backend.Status()
	return slices.ContainsFunc(status.Members, func(m api.Member) bool { return m.ID == status.ID && m.Voter })
}

// Failed gives an error if the node cannot go on, as when a member's disk fails. It has then left
// the consensus, and answers no more than stale reads until it is shut down.
func (n *Node) Failed() <-chan error { return n.failed }

// Shutdown hands over the lead, waits for running requests until ctx ends, and closes the
// node's data. Later calls do nothing.
func (n *Node) Shutdown(ctx context.Context) (err error) {
	n.stopping.Do(func() {
		n.backend.stepDown()
		if n.http.Shutdown(ctx) != nil {
			err = n.http.Close()
		}
		n.serving.Wait()
		err = errors.Join(err, n.backend.close())
	})
	return err
}
