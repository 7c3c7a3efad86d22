package cluster

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/peer"
)

const roleStopped = "stopped"

// Status implements server.Backend.
func (m *member) Status() api.Status {
	_, leader := m.raft.LeaderWithID()
	s := api.Status{
		ID: m.id, Role: strings.ToLower(m.raft.State().String()), Leader: string(leader),
		Term: m.raft.CurrentTerm(), Applied: m.State().Applied(), Snapshot: m.snapshotIndex(), Members: []api.Member{},
	}
	for _, server := range m.servers() {
		s.Members = append(s.Members, api.Member{
			ID:      string(server.ID),
			Address: string(server.Address),
			Voter:   server.Suffrage == raft.Voter,
		})
	}
	if m.ctx.Err() != nil {
		s.Role = roleStopped
		s.Leader = ""
	} else if m.membership.blank() {
		s.Role = "none"
	}
	return s
}

func (m *member) servers() []raft.Server { return m.raft.GetConfiguration().Configuration().Servers }

func includes(servers []raft.Server, id raft.ServerID) bool {
	return slices.ContainsFunc(servers, func(s raft.Server) bool { return s.ID == id })
}

// committedServers returns the members, as of a committed configuration. Only the leader can call it. raft's list
// counts a change as soon as that is in the log, from where a later leader may remove it again. So this commits an
// empty command after it, and tries again if the list has changed meanwhile.
func (m *member) committedServers(ctx context.Context) ([]raft.Server, error) {
	for {
		servers := m.servers()
		if _, err := m.apply(ctx, nil); err != nil || slices.Equal(servers, m.servers()) {
			return servers, err
		}
	}
}

// Join implements server.Backend.
func (m *member) Join(ctx context.Context, joiner api.Member) error {
	body, err := json.Marshal(joiner)
	if err == nil {
		_, err = m.askLeader(ctx, peer.Join, body)
	}
	return err
}

// Leave implements server.Backend.
func (m *member) Leave(ctx context.Context, id string) error {
	_, err := m.askLeader(ctx, peer.Leave, []byte(id))
	return err
}

// admit gives a node its vote only once it has answered and caught up. A voter that does
// neither can cost the cluster its majority.
func (m *member) admit(ctx context.Context, body []byte) error {
	var joiner api.Member
	if err := json.Unmarshal(body, &joiner); err != nil {
		return api.Invalid("%v", err)
	}
	reply, err := m.caller.Call(ctx, joiner.Address, peer.Status, nil)
	if err != nil {
		reason := strings.TrimPrefix(err.Error(), api.ErrUnavailable.Error()+": ")
		return api.Invalid("the leader cannot take in a node at %.100s: %v", joiner.Address, reason)
	} else if joiner.ID != "" && reply.Status.ID != joiner.ID {
		return api.Invalid("the node at %s is %s, and not %.70s", joiner.Address, reply.Status.ID, joiner.ID)
	}
	id := raft.ServerID(reply.Status.ID)
	address := raft.ServerAddress(joiner.Address)
	if err := m.checkJoiner(ctx, id, address, reply.Blank); err != nil {
		return err
	}
	cluster := m.membership.cluster()
	if _, err := m.caller.Call(ctx, joiner.Address, peer.Enlist, cluster[:]); err != nil {
		return err
	}
	// This leaves a voter its vote, and changes only its address.
	if err := wait(ctx, m.raft.AddNonvoter(id, address, 0, m.heartbeat)); err != nil {
		return err
	}
	mark, err := m.apply(ctx, nil)
	for err == nil && reply.Status.Applied < mark.Index {
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %s is still catching up; join it again to give it its vote", api.ErrUnavailable, id)
		case <-time.After(m.heartbeat / 20):
			reply, err = m.caller.Call(ctx, joiner.Address, peer.Status, nil)
		}
	}
	if err != nil {
		return err
	}
	return wait(ctx, m.raft.AddVoter(id, address, 0, m.heartbeat))
}

// checkJoiner refuses a node whose address or id is another's, and a voter that has forgotten
// its log, which could undo a commit.
func (m *member) checkJoiner(ctx context.Context, id raft.ServerID, address raft.ServerAddress, blank bool) error {
	servers, err := m.committedServers(ctx)
	if err != nil {
		return err
	}
	for _, server := range servers {
		if server.ID != id && server.Address == address {
			return api.Invalid("the member %s has the address %s; have it leave first", server.ID, address)
		} else if server.ID == id && server.Address != address {
			if m.answers(ctx, server) {
				const format = "a member named %s is running at %s; give the new node another id"
				return api.Invalid(format, id, server.Address)
			}
		}
		if server.ID == id && server.Suffrage == raft.Voter && blank {
			const format = "%s is a member, but this node has none of its data; " +
				"put that back, or have %[1]s leave first"
			return api.Invalid(format, id)
		}
	}
	return nil
}

// answers reports whether a member is running with its data. What is at its address may be
// a node that has been wiped, or has stopped.
func (m *member) answers(ctx context.Context, s raft.Server) bool {
	ctx, cancel := context.WithTimeout(ctx, m.heartbeat)
	defer cancel()
	reply, err := m.caller.Call(ctx, string(s.Address), peer.Status, nil)
	return err == nil && !reply.Blank && reply.Status.ID == string(s.ID) && reply.Status.Role != roleStopped
}

// remove takes a member out of the cluster, unless the rest would have no majority. Only the leader can do
// that.
func (m *member) remove(ctx context.Context, id raft.ServerID) error {
	servers, err := m.committedServers(ctx)
	if err != nil {
		return err
	} else if !includes(servers, id) {
		return nil // perhaps by this very call, made before
	}
	// The change takes effect at once, so the voters that stay must be able to commit it.
	var voters, answering int
	for _, s := range servers {
		if s.ID != id && s.Suffrage == raft.Voter {
			if m.answers(ctx, s) {
				answering++
			}
			voters++
		}
	}
	if 2*answering <= voters {
		const format = "without %s the cluster would have no majority: %d of the other %d voters answer"
		return api.Invalid(format, id, answering, voters)
	}
	return wait(ctx, m.raft.RemoveServer(id, 0, m.heartbeat))
}
