package cluster

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"net"

	"github.com/hashicorp/raft"

	"github.com/soch/soch/cluster/internal/peer"
)

const nodeKey, clusterKey = "soch.node", "soch.cluster"

// connect settles who the node is, and opens its port.
func (m *member) connect(c Config, listener net.Listener) error {
	o := peer.Options{Address: cmp.Or(c.Member.Advertise, c.Member.Address), TLS: c.Member.TLS}
	if host, port, err := net.SplitHostPort(o.Address); err != nil || host == "" || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("cluster: the other nodes cannot reach this one at %s; advertise a host and port", o.Address)
	} else if port == "0" {
		o.Address = listener.Addr().String()
	}
	stored, err := m.store.Get([]byte(nodeKey))
	cluster, clusterErr := m.store.Get([]byte(clusterKey))
	m.id = cmp.Or(c.Member.ID, string(stored), o.Address)
	switch err = cmp.Or(err, clusterErr); {
	case err != nil:
	case !validID.MatchString(m.id):
		err = fmt.Errorf("cluster: %.70q cannot be a node's id, which has up to 64 letters, digits, dots, colons, dashes and underscores", m.id)
	case stored == nil:
		err = m.store.Set([]byte(nodeKey), []byte(m.id))
	case string(stored) != m.id:
		err = fmt.Errorf("cluster: %s belongs to the node %s, and not to %s", c.Dir, stored, m.id)
	}
	if err != nil {
		return err
	}
	o.Node, o.Adopt = m.id, func(id peer.ClusterID) error { return m.store.Set([]byte(clusterKey), id[:]) }
	if copy(o.Cluster[:], cluster); cluster == nil && c.Member.Bootstrap {
		if err := m.bootstrap(&o); err != nil {
			return err
		}
	}
	m.network = peer.New(listener, o)
	return nil
}

// bootstrap counts only once the cluster has its id. It first clears what an attempt may
// have left that a crash cut short.
func (m *member) bootstrap(o *peer.Options) error {
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(m.id)
	first := raft.Configuration{Servers: []raft.Server{{ID: config.LocalID, Address: raft.ServerAddress(o.Address)}}}
	if err := errors.Join(m.store.DeleteRange(0, math.MaxUint64), m.store.SetUint64([]byte("CurrentTerm"), 0)); err != nil {
		return err
	}
	if err := raft.BootstrapCluster(config, m.store, m.store, m.fsm.snapshots, nil, first); err != nil {
		return err
	}
	_, _ = rand.Read(o.Cluster[:]) // documented never to fail
	return o.Adopt(o.Cluster)
}
