package cluster

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/soch/soch/cluster/internal/peer"
)

const nodeKey, clusterKey = "soch.node", "soch.cluster"

// advertised returns where the other nodes reach this one.
func advertised(c *MemberConfig, listener net.Listener) (string, error) {
	address := cmp.Or(c.Advertise, c.Address)
	host, port, err := net.SplitHostPort(address)
	if err != nil || host == "" || net.ParseIP(host).IsUnspecified() {
		return "", fmt.Errorf("cluster: the other nodes cannot reach this one at %s; advertise a host and port", address)
	} else if port == "0" {
		address = listener.Addr().String()
	}
	return address, checkCertificate(c.TLS, host)
}

// checkCertificate keeps a node that could not dial the others, and so never lead, from
// getting a vote.
func checkCertificate(c *tls.Config, host string) error {
	if c == nil || len(c.Certificates) == 0 {
		return nil
	}
	chain, err := x509.ParseCertificates(slices.Concat(c.Certificates[0].Certificate...))
	if err != nil || len(chain) == 0 {
		return errors.Join(errors.New("cluster: the node's certificate cannot be read"), err)
	}
	o := x509.VerifyOptions{DNSName: host, Roots: c.RootCAs, Intermediates: x509.NewCertPool()}
	for _, intermediate := range chain[1:] {
		o.Intermediates.AddCert(intermediate)
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		o.KeyUsages = []x509.ExtKeyUsage{usage}
		if _, err := chain[0].Verify(o); err != nil {
			return fmt.Errorf("cluster: the node's certificate must be from the cluster's authority, name %s, and be good for a server and a client: %w", host, err)
		}
	}
	return nil
}

// identify settles who the node is. Its id is stored before it has any state, so state
// without one has lost its log.
func (m *member) identify(c Config, address string, names []string) error {
	stored, err := m.store.Get([]byte(nodeKey))
	m.id = cmp.Or(c.Member.ID, string(stored), address)
	switch {
	case err != nil:
		return err
	case !validID.MatchString(m.id):
		return fmt.Errorf("cluster: %.70q cannot be a node's id, which has up to 64 letters, digits, dots, colons, dashes and underscores", m.id)
	case stored == nil && slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, statePrefix) }):
		return lostLog(c.Dir)
	case stored == nil:
		return m.store.Set([]byte(nodeKey), []byte(m.id))
	case string(stored) != m.id:
		return fmt.Errorf("cluster: %s belongs to the node %s, and not to %s", c.Dir, stored, m.id)
	}
	return nil
}

func lostLog(dir string) error {
	return fmt.Errorf("cluster: %s has a state whose log is missing; start the node in an empty directory, and export %s* if it is the only copy", dir, statePrefix)
}

// connect settles which cluster the node is in, and opens its port.
func (m *member) connect(c Config, address string, listener net.Listener) error {
	cluster, err := m.store.Get([]byte(clusterKey))
	if err != nil {
		return err
	}
	o := peer.Options{Node: m.id, Address: address, TLS: c.Member.TLS}
	o.Adopt = func(id peer.ClusterID) error { return m.store.Set([]byte(clusterKey), id[:]) }
	if copy(o.Cluster[:], cluster); cluster == nil && c.Member.Bootstrap {
		if err := m.bootstrap(&o); err != nil {
			return err
		}
	} else if c.Member.Bootstrap {
		c.Logger.Warn("cluster: the node is in a cluster already; start it without bootstrap, which would found another if its directory were lost")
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
