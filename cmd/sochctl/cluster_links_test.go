//go:build unix

package main

import (
	"net"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
)

// links stands between the nodes of a cluster, and can cut any from any other. A cut link
// swallows what is sent, as a real one does.
type links struct {
	mu        sync.Mutex
	cut       map[[2]string]bool
	names     sync.Map     // of the nodes, by their fronts
	swallowed atomic.Int64 // counts what known senders have lost
}

// raftSender is in the header of each of raft's requests, in MessagePack.
var raftSender = regexp.MustCompile(`(?s)Addr.(127\.0\.0\.1:\d+)`)

// isCut takes "" for a caller that has not named itself, as when it forwards a request. That
// is cut from a node that is cut from both others.
func (l *links) isCut(from, to string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	cuts := 0
	for link := range l.cut {
		if link[0] == to || link[1] == to {
			cuts++
		}
	}
	return from == "" && cuts == 2 || l.cut[[2]string{from, to}] || l.cut[[2]string{to, from}]
}

func (l *links) set(cut ...[2]string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut = map[[2]string]bool{}
	for _, link := range cut {
		l.cut[link] = true
	}
}

// front returns the address at which the others reach a node that listens at another.
func (l *links) front(t *testing.T, node, address string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, listener.Close()) })
	l.names.Store(listener.Addr().String(), node)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go l.carry(conn, node, address)
		}
	}()
	return listener.Addr().String()
}

func (l *links) carry(in net.Conn, to, address string) {
	defer in.Close() //nolint:errcheck // as the network would
	out, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	var from atomic.Value
	from.Store("")
	pass := func(dst, src net.Conn) {
		defer dst.Close() //nolint:errcheck // likewise
		for buf, lost := make([]byte, 32<<10), false; ; {
			n, err := src.Read(buf)
			if src == in && from.Load() == "" {
				if found := raftSender.FindSubmatch(buf[:n]); found != nil {
					name, _ := l.names.Load(string(found[1]))
					from.Store(name)
				}
			}
			if isCut := l.isCut(from.Load().(string), to); isCut || lost {
				if from.Load() != "" {
					l.swallowed.Add(1)
				}
				// When it heals, the ends learn that the connection is broken.
				lost = true
				if !isCut || err != nil {
					return
				}
			} else if _, writeErr := dst.Write(buf[:n]); err != nil || writeErr != nil {
				return
			}
		}
	}
	go pass(in, out)
	pass(out, in)
}
