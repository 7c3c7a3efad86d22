// Package peer connects the nodes of a cluster: raft's own messages, and the calls by
// which a node hands a request to the leader, share one port.
//
// A connection begins, inside TLS if there is that, with a greeting and an answer:
//
//	greeting = kind:u8 cluster:16 length:u8 node      the kinds are no letters, so no web page can send one
//	answer   = 1 (welcome) | 2 (another cluster)
//
// A cluster has a random id, which the leader gives a node that it takes in. So a node that
// was wiped cannot vote, nor mix a new log with that of the others.
package peer

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
)

const (
	kindRaft = iota + 1
	kindCall
)

const (
	welcome = iota + 1
	otherCluster
)

const greetingTime = 5 * time.Second

// ClusterID is zero for a node that is in no cluster yet.
type ClusterID [16]byte

// Options describe a node.
type Options struct {
	Node, Address string // as the others reach it
	TLS           *tls.Config
	Cluster       ClusterID
	// Adopt stores the cluster's id.
	Adopt func(ClusterID) error
}

// Network is one node's port.
type Network struct {
	Options
	listener    net.Listener
	raft, calls *queue
	running     sync.WaitGroup
	ctx         context.Context
	stop        context.CancelFunc

	mu sync.Mutex // guards Cluster
}

// New takes over a listener.
func New(listener net.Listener, o Options) *Network {
	n := &Network{Options: o, listener: listener}
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.raft, n.calls = n.newQueue(), n.newQueue()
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
		if err != nil { // as for want of descriptors
			select {
			case <-n.ctx.Done():
			case <-time.After(50 * time.Millisecond):
			}
			continue
		}
		if conn = n.own(conn); n.TLS != nil {
			conn = tls.Server(conn, n.TLS)
		}
		n.running.Go(func() {
			if to := n.greeted(conn); to == nil || !to.put(conn) {
				_ = conn.Close() // the other side learns of it
			}
		})
	}
}

// greeted returns the queue for a connection, or nil to refuse it.
func (n *Network) greeted(conn net.Conn) *queue {
	var head [1 + len(ClusterID{}) + 1]byte
	_ = conn.SetDeadline(time.Now().Add(greetingTime)) // a broken one fails the read
	if _, err := io.ReadFull(conn, head[:1]); err != nil || head[0] != kindRaft && head[0] != kindCall {
		return nil
	}
	if _, err := io.ReadFull(conn, head[1:]); err != nil {
		return nil
	}
	if _, err := io.CopyN(io.Discard, conn, int64(head[len(head)-1])); err != nil {
		return nil
	}
	answer := n.admit(head[0], ClusterID(head[1:]))
	if _, err := conn.Write([]byte{answer}); err != nil || answer != welcome || conn.SetDeadline(time.Time{}) != nil {
		return nil
	} else if head[0] == kindRaft {
		return n.raft
	}
	return n.calls
}

func (n *Network) admit(kind byte, theirs ClusterID) byte {
	if ours := n.ClusterID(); ours == theirs || ours == (ClusterID{}) && kind == kindCall {
		return welcome
	}
	return otherCluster
}

// ClusterID returns the id of the node's cluster.
func (n *Network) ClusterID() ClusterID {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.Cluster
}

// Enlist puts a node that is in no cluster into the one with that id.
func (n *Network) Enlist(id []byte) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if bytes.Equal(id, n.Cluster[:]) {
		return nil
	} else if len(id) != len(n.Cluster) || n.Cluster != (ClusterID{}) {
		return ErrOtherCluster
	}
	err := n.Adopt(ClusterID(id))
	if err == nil {
		n.Cluster = ClusterID(id)
	}
	return err
}

// ErrOtherCluster means that the node at an address is not one of ours.
var ErrOtherCluster = errors.New("it belongs to another cluster, or has lost its data")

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
	if conn = n.own(conn); n.TLS != nil {
		config := n.TLS.Clone()
		config.ServerName, _, _ = net.SplitHostPort(address)
		conn = tls.Client(conn, config)
	}
	n.mu.Lock()
	greeting := append(append(append([]byte{kind}, n.Cluster[:]...), byte(len(n.Node))), n.Node...)
	n.mu.Unlock()
	deadline, _ := ctx.Deadline()
	var answer [1]byte
	if err = conn.SetDeadline(deadline); err == nil {
		_, err = conn.Write(greeting)
	}
	if err == nil {
		_, err = io.ReadFull(conn, answer[:])
	}
	switch {
	case err != nil:
	case answer[0] == otherCluster:
		err = ErrOtherCluster
	case answer[0] != welcome:
		err = errors.New("that is not the raft address of a node")
	default:
		err = conn.SetDeadline(time.Time{})
	}
	if err != nil {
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

// own has a connection closed with the network.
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
