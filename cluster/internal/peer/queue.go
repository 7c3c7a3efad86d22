package peer

import (
	"context"
	"net"
)

// queue is a listener for the connections of one kind.
type queue struct {
	conns   chan net.Conn
	address address
	ctx     context.Context
	stop    context.CancelFunc
}

func (n *Network) newQueue() *queue {
	q := &queue{conns: make(chan net.Conn), address: address(n.Address)}
	q.ctx, q.stop = context.WithCancel(n.ctx)
	return q
}

func (q *queue) put(conn net.Conn) bool {
	select {
	case q.conns <- conn:
		return true
	case <-q.ctx.Done():
		return false
	}
}

func (q *queue) Accept() (net.Conn, error) {
	select {
	case conn := <-q.conns:
		return conn, nil
	case <-q.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (q *queue) Close() error   { q.stop(); return nil }
func (q *queue) Addr() net.Addr { return q.address }

// address is a [net.Addr] that keeps a host name unresolved, since the name may resolve differently later.
type address string

func (a address) Network() string { return "tcp" }
func (a address) String() string  { return string(a) }
