package peer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/soch/soch/cluster/internal/api"
)

// Call names what one node asks of another.
type Call string

// The calls. All but Status and Enlist are for the leader.
const (
	Submit Call = "/submit"
	Follow Call = "/follow" // a barrier for a follower's reads
	Join   Call = "/join"
	Leave  Call = "/leave"
	Status Call = "/status"
	Enlist Call = "/enlist" // gives a new node the cluster's id
)

// Reply is the answer to a call.
type Reply struct {
	api.Failure
	Result api.Result `json:"result,omitzero"`
	Status api.Status `json:"status,omitzero"`
	// Blank is set in the status of a node that is in no cluster yet.
	Blank bool `json:"blank,omitzero"`
}

// Handler answers a call.
type Handler func(ctx context.Context, call Call, body []byte) (Reply, error)

// maxCallSize has room for a request whose text has grown by being encoded again.
const maxCallSize = 4 * api.MaxRequestSize

// Serve answers calls in the background until the network is closed. It returns a Caller for making calls to other
// nodes.
func (n *Network) Serve(handle Handler) *Caller {
	answer := func(w http.ResponseWriter, r *http.Request) {
		var reply Reply
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxCallSize))
		if err == nil {
			err = n.checkCaller(r)
		}
		if err == nil {
			reply, err = handle(r.Context(), Call(r.URL.Path), body)
		}
		if err != nil {
			reply.Error, _, _ = api.ErrorOf(err)
		}
		_ = json.NewEncoder(w).Encode(reply) // the caller sees that it has no reply
	}
	server := &http.Server{
		Handler:           http.HandlerFunc(answer),
		ReadHeaderTimeout: greetingTime,
		ErrorLog:          log.New(io.Discard, "", 0),
	}
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		return context.WithValue(ctx, callerKey{}, conn.(*greetedConn).cluster)
	}
	n.running.Go(func() { _ = server.Serve(n.calls) }) // it ends when the queue is closed
	dial := func(ctx context.Context, _, address string) (net.Conn, error) { return n.dial(ctx, kindCall, address) }
	return &Caller{http.Client{Transport: &http.Transport{
		DialContext:         dial,
		MaxIdleConnsPerHost: 256,
		IdleConnTimeout:     time.Minute,
		DisableCompression:  true,
	}}}
}

type callerKey struct{}

// checkCaller refuses a call from another cluster. Checking the greeting is not enough: a node in no cluster
// welcomes anyone, and may have joined another cluster by the time that the connection is used again.
func (n *Network) checkCaller(r *http.Request) error {
	ours := n.Cluster()
	call := Call(r.URL.Path)
	if r.Context().Value(callerKey{}) == ours || ours == (ClusterID{}) && (call == Status || call == Enlist) {
		return nil
	}
	return fmt.Errorf("%w: %w", api.ErrUnavailable, errOtherCluster)
}

// Caller makes calls.
type Caller struct{ client http.Client }

// Call sends a call to the node at address. Its error matches [api.ErrUnavailable] if there is no reply.
func (c *Caller) Call(ctx context.Context, address string, call Call, body []byte) (reply Reply, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+address+string(call), bytes.NewReader(body))
	if err != nil {
		return reply, api.Invalid("%.100q is not an address such as host:7071", address)
	}
	resp, err := c.client.Do(req)
	if err == nil {
		var text []byte
		if text, err = io.ReadAll(resp.Body); errors.Join(err, resp.Body.Close()) == nil {
			err = json.Unmarshal(text, &reply)
		}
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	if err != nil {
		return reply, fmt.Errorf("%w: %w", api.ErrUnavailable, err)
	} else if reply.Error != nil {
		return reply, reply.Error
	}
	return reply, nil
}
