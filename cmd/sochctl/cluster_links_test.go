//go:build unix

package main

import (
	"bytes"
	"io"
	"net"
	"sync"
	"testing"
)

// links stands between the nodes of a cluster, and can cut any from any other. A cut link
// swallows what is sent, as a real one does.
type links struct {
	mu  sync.Mutex
	cut map[[2]string]bool
}

func (l *links) isCut(from, to string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cut[[2]string{from, to}] || l.cut[[2]string{to, from}]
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
	// The greeting ends in the caller's id, which has two bytes here.
	greeting := make([]byte, 20)
	if _, err := io.ReadFull(in, greeting); err != nil {
		return
	}
	out, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	pass := func(dst net.Conn, src io.Reader) {
		defer dst.Close() //nolint:errcheck // likewise
		for buf, lost := make([]byte, 32<<10), false; ; {
			n, err := src.Read(buf)
			if isCut := l.isCut(string(greeting[18:]), to); isCut || lost {
				// When it heals, the ends learn that the connection is broken.
				if lost = true; !isCut || err != nil {
					return
				}
			} else if _, writeErr := dst.Write(buf[:n]); err != nil || writeErr != nil {
				return
			}
		}
	}
	go pass(in, out)
	pass(out, io.MultiReader(bytes.NewReader(greeting), in))
}
