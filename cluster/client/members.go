package client

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/soch/soch/cluster/internal/api"
)

// Status is what one node knows of itself and its cluster.
type Status struct {
	ID string
	// Role is "leader", "follower", "candidate", "stopped", "plain", or "none" for a member
	// that is in no cluster yet.
	Role string
	// Leader is the leader's id, or empty if the node knows of none.
	Leader string
	Term   uint64
	// Applied is the raft log index of the node's state, and Snapshot is that of its snapshot.
	Applied, Snapshot uint64
	Members           []Member
}

// Member is a node of a cluster.
type Member struct {
	// Address is where the other nodes reach it, and not its URL.
	ID, Address string
	// Voter is false while a new member catches up.
	Voter bool
}

// Status returns the status of the first node that answers.
func (c *Client) Status(ctx context.Context) (Status, error) {
	s, err := ask[api.Status](ctx, c, &request{method: http.MethodGet, path: "/v1/status"})
	status := Status{ID: s.ID, Role: s.Role, Leader: s.Leader, Term: s.Term, Applied: s.Applied, Snapshot: s.Snapshot}
	for _, m := range s.Members {
		status.Members = append(status.Members, Member(m))
	}
	return status, err
}

// Bootstrap founds a cluster of one node, and returns once that leads. The client must have that
// node's URL alone, since failing over could found two. It gives [ErrInvalid] otherwise, and for a
// plain node or one that is or was in a cluster.
func (c *Client) Bootstrap(ctx context.Context) error {
	if len(c.urls) > 1 {
		const format = "a cluster is founded on one node, and there are %d URLs; give one, and join the others to it"
		return api.Invalid(format, len(c.urls))
	}
	_, err := ask[struct{}](ctx, c, &request{method: http.MethodPost, path: "/v1/bootstrap", id: rand.Text()})
	return err
}

// Join makes the running node at a raft address a member, and returns once it has caught up
// and can vote. For a member it changes the address, if that differs.
func (c *Client) Join(ctx context.Context, address string) error {
	body, err := json.Marshal(api.Member{Address: address})
	if err == nil {
		_, err = ask[struct{}](ctx, c, &request{method: http.MethodPost, path: "/v1/members", body: body})
	}
	return err
}

// Leave takes a node out of the cluster, unless the rest would have no majority. It is no
// error if the node is not in it.
func (c *Client) Leave(ctx context.Context, id string) error {
	_, err := ask[struct{}](ctx, c, &request{method: http.MethodDelete, path: "/v1/members/" + url.PathEscape(id)})
	return err
}
