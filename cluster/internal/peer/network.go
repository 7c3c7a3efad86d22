// Package peer connects the nodes of a cluster: raft's own messages, and the calls by
// which a node hands a request to the leader, share one port.
//
// A connection begins, inside TLS if there is that, with a greeting and an answer:
//
//	greeting = kind:u8 version:u8 cluster:16      the kinds are no letters, so no web page can send one
//	answer   = 1 (welcome) | 2 (another cluster) | 3 (another version)
//
// A cluster has a random id, which the leader gives a node that it takes in. So a node that
// was wiped cannot vote, nor mix a new log with that of the others.
package peer

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
)

// Options describe a node.
type Options struct {
	Address string // as the others reach it
	TLS     *tls.Config
	// Cluster returns the id of its cluster, which may change once, from zero.
	Cluster func() ClusterID
}

// Network sorts the connections to a node's peer port into raft messages and calls, and dials other nodes.
type Network struct {
	Options
	listener    net.Listener
	raft, calls *queue
	running     sync.WaitGroup
	ctx         context.Context
	stop        context.CancelFunc
}

// New starts accepting connections on listener, which the network then owns.
func New(listener net.Listener, o Options) *Network {
	n := &Network{Options: o, listener: listener}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.raft = n.newQueue()
	n.calls = n.newQueue()
	n.running.Go(n.accept)
	return n
}

// Close ends every connection.
func (n *Network) Close() error {
	n.stop()
	err := n.listener.Close()
	n.running.Wait()
	return err
}

func (n *Network) accept() {
	for n.ctx.Err() == nil {
		conn, err := n.listener.Accept()
		if err != nil { // for example, out of file descriptors
			select {
			case <-n.ctx.Done():
			case <-time.After(50 * time.Millisecond):
			}
			continue
		}
		conn = n.own(conn)
		if n.TLS != nil {
			conn = tls.Server(conn, n.TLS)
		}
		n.running.Go(func() {
			if greeted := answerGreeting(conn, n.Cluster()); greeted == nil || !n.queueFor(greeted.kind).put(greeted) {
				_ = conn.Close() // the other side learns of it
			}
		})
	}
}

func (n *Network) queueFor(kind byte) *queue {
	if kind == kindRaft {
		return n.raft
	}
	return n.calls
}

func (n *Network) dial(ctx context.Context, kind byte, address string) (conn net.Conn, err error) {
	ctx, cancel := context.WithTimeout(ctx, greetingTime)
	defer cancel()
	defer context.AfterFunc(n.ctx, cancel)()
	dialer := net.Dialer{}
	if n.TLS == nil {
		dialer.Control = func(_, address string, _ syscall.RawConn) error { return OnlyLoopback(address) }
	}
	if conn, err = dialer.DialContext(ctx, "tcp", address); err != nil {
		return nil, err
	}
	conn = n.own(conn)
	if n.TLS != nil {
		config := n.TLS.Clone()
		config.ServerName, _, _ = net.SplitHostPort(address)
		conn = tls.Client(conn, config)
	}
	deadline, _ := ctx.Deadline()
	if err := greet(conn, kind, n.Cluster(), deadline); err != nil {
		_ = conn.Close() // the first error is the one to tell
		return nil, fmt.Errorf("greet %s: %w", address, err)
	}
	return conn, nil
}

// OnlyLoopback refuses an IP address and port that lead out of this machine.
func OnlyLoopback(address string) error {
	if at, err := netip.ParseAddrPort(address); err != nil || !at.Addr().Unmap().IsLoopback() {
		return fmt.Errorf("%s is not a loopback address, and so needs TLS", address)
	}
	return nil
}

// own returns conn, wrapped so that it is closed when the network is.
func (n *Network) own(conn net.Conn) net.Conn {
	return &ownedConn{conn, context.AfterFunc(n.ctx, func() { _ = conn.Close() })} // it may be closed already
}

type ownedConn struct {
	net.Conn
	disown func() bool
}

func (c *ownedConn) Close() error {
	c.disown()
	return c.Conn.Close()
}

// Raft returns the layer for [raft.NewNetworkTransportWithConfig].
func (n *Network) Raft() raft.StreamLayer { return raftLayer{n.raft, n} }

type raftLayer struct {
	*queue
	n *Network
}

func (l raftLayer) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	return l.n.dial(context.Background(), kindRaft, string(address))
}
