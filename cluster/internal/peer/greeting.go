package peer

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// version covers all that follows the greeting. The greeting itself keeps its shape, so that
// any release can tell another what is wrong.
const version = 1

const (
	kindRaft = iota + 1
	kindCall
)

const (
	welcome = iota + 1
	otherCluster
	otherVersion
)

const greetingTime = 5 * time.Second

// ClusterID identifies a cluster. It is zero for a node that is in no cluster yet.
type ClusterID [16]byte

var errOtherCluster = errors.New("it belongs to another cluster, or has lost its data")

// greetedConn is a connection that has been welcomed.
type greetedConn struct {
	net.Conn
	kind    byte
	cluster ClusterID // the caller's
}

// answerGreeting reads the greeting of an incoming connection and answers it. It returns nil if it refuses the
// connection.
func answerGreeting(conn net.Conn, ours ClusterID) *greetedConn {
	var head [2 + len(ours)]byte
	_ = conn.SetDeadline(time.Now().Add(greetingTime)) // a broken one fails the read
	if _, err := io.ReadFull(conn, head[:1]); err != nil || head[0] != kindRaft && head[0] != kindCall {
		return nil
	}
	if _, err := io.ReadFull(conn, head[1:]); err != nil {
		return nil
	}
	greeted := &greetedConn{conn, head[0], ClusterID(head[2:])}
	answer := byte(otherCluster)
	if head[1] != version {
		answer = otherVersion
	} else if ours == greeted.cluster || ours == (ClusterID{}) && greeted.kind == kindCall {
		answer = welcome
	}
	if _, err := conn.Write([]byte{answer}); err != nil || answer != welcome || conn.SetDeadline(time.Time{}) != nil {
		return nil
	}
	return greeted
}

// greet sends the greeting on an outgoing connection, and returns an error unless the answer is a welcome.
func greet(conn net.Conn, kind byte, ours ClusterID, deadline time.Time) error {
	var answer [1]byte
	err := conn.SetDeadline(deadline)
	if err == nil {
		_, err = conn.Write(append([]byte{kind, version}, ours[:]...))
	}
	if err == nil {
		_, err = io.ReadFull(conn, answer[:])
	}
	switch {
	case err != nil:
		return err
	case answer[0] == otherCluster:
		return errOtherCluster
	case answer[0] == otherVersion:
		const format = "it does not speak version %d of the protocol between nodes; upgrade the older of the two"
		return fmt.Errorf(format, version)
	case answer[0] != welcome:
		return errors.New("that is not the raft address of a node")
	}
	return conn.SetDeadline(time.Time{})
}
