package peer

import (
	"errors"
	"net"
	"strings"
	"testing"
	"time"
)

// laterRelease sends the next version in its greeting.
type laterRelease struct{ net.Conn }

func (c laterRelease) Write(greeting []byte) (int, error) {
	return c.Conn.Write(append([]byte{greeting[0], version + 1}, greeting[2:]...))
}

func TestAGreetingOfAnotherVersionIsRefusedAsSuch(t *testing.T) {
	ours, theirs := net.Pipe()
	answered := make(chan *greetedConn)
	go func() { answered <- answerGreeting(theirs, ClusterID{1}) }()
	err := greet(laterRelease{ours}, kindRaft, ClusterID{1}, time.Now().Add(greetingTime))
	if <-answered != nil || err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("got %v", err)
	}
	if err := errors.Join(ours.Close(), theirs.Close()); err != nil {
		t.Error(err)
	}
}
