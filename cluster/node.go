// Package cluster serves a soch store over HTTP, from one node or from several that
// replicate it through github.com/hashicorp/raft. Package client talks to them.
//
// Every node holds all the data and takes any request. A write is acknowledged once a
// majority has it on disk, and reads are linearizable unless they ask to be stale.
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
		n.url, listener = "https://"+listener.Addr().String(), tls.NewListener(listener, c.TLS)
	}
	n.http = server.New(n.backend, server.Options{Token: c.Token, Logger: c.Logger, Timeout: c.Timeout, QueryTimeout: c.QueryTimeout})
	n.serving.Go(func() { n.serve(listener) })
	return n, nil
}

func (n *Node) serve(listener net.Listener) {
	if err := n.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		n.fail(err)
	}
}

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
