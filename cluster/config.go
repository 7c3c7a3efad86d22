package cluster

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"regexp"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/peer"
	"github.com/soch/soch/vfs"
)

// DefaultAddress is where a node serves its API unless it is told otherwise.
const DefaultAddress = "127.0.0.1:7070"

// minTokenSize puts a random token beyond guessing.
const minTokenSize = 16

// Config describes a node.
type Config struct {
	// Dir is an ordinary store for a plain node. For a member it holds the log, the
	// state and the snapshot, each a store of its own.
	Dir string
	// Store is for the store of the keys. ReadOnly, SyncWrites and Clock are not used.
	Store soch.Options

	// Address is where the API listens. Any but a loopback one needs TLS and Token.
	Address string
	TLS     *tls.Config
	// Token, of 16 bytes or more, is what clients must show. It is never logged.
	Token string
	// Timeout bounds a request's wait for the cluster; the default is 10 seconds.
	// QueryTimeout bounds a whole read; the default is 10 minutes.
	Timeout, QueryTimeout time.Duration

	// Member, unless it is nil, makes the node a member of a cluster.
	Member *MemberConfig
	// Logger is told of elections and failures; the default discards.
	Logger *slog.Logger
}

// MemberConfig describes a node's part in a cluster. In a new directory the node is in none,
// until it is joined to one or founds one with [Node.Bootstrap].
type MemberConfig struct {
	// ID names the node for good: up to 64 letters, digits, dots, colons, dashes and
	// underscores. The default is the stored one, or else Advertise.
	ID string
	// Address is where it listens for the other nodes, and Advertise where they reach it,
	// if that differs.
	Address, Advertise string
	// TLS is needed for any address but a loopback one. Its certificate serves both ways,
	// and its RootCAs decide who is a node, so they should sign nothing else.
	TLS *tls.Config

	// Heartbeat is how long the leader may be silent before an election; the default is
	// a second.
	Heartbeat time.Duration
	// SnapshotEvery commands, or 256 MiB of them, the log is cut back to about that many.
	// The default is 65,536.
	SnapshotEvery int
}

var validID = regexp.MustCompile(`^[\w.:\[\]-]{1,64}$`)

// withDefaults validates c and fills in its defaults. It changes copies of Member and its TLS, not the
// caller's.
func (c Config) withDefaults() (Config, error) {
	c.Address = cmp.Or(c.Address, DefaultAddress)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Timeout = cmp.Or(c.Timeout, 10*time.Second)
	c.QueryTimeout = cmp.Or(c.QueryTimeout, 10*time.Minute)
	c.Store.FS = cmp.Or(c.Store.FS, vfs.OS())
	c.Store.Logger = cmp.Or(c.Store.Logger, c.Logger)
	c.Store.ReadOnly = false
	c.Store.SyncWrites = false
	c.Store.Clock = nil
	switch {
	case c.Dir == "":
		return c, errors.New("cluster: the node's directory has no name")
	case c.Token != "" && len(c.Token) < minTokenSize:
		return c, fmt.Errorf("cluster: a token must have %d characters or more", minTokenSize)
	case c.Timeout < 0 || c.QueryTimeout < 0:
		return c, errors.New("cluster: a timeout is negative")
	case c.Member == nil:
		return c, nil
	}
	m := *c.Member
	c.Member = &m
	m.Heartbeat = cmp.Or(m.Heartbeat, time.Second)
	m.SnapshotEvery = cmp.Or(m.SnapshotEvery, 1<<16)
	switch {
	case m.Address == "":
		return c, errors.New("cluster: a member needs an address for the other nodes")
	case m.Heartbeat < 20*time.Millisecond || m.SnapshotEvery < 0:
		const rule = "cluster: the heartbeat must be 20 ms or more, and the commands between snapshots above zero"
		return c, errors.New(rule)
	case m.TLS != nil && (m.TLS.RootCAs == nil || m.TLS.InsecureSkipVerify):
		return c, errors.New("cluster: TLS between nodes needs the certificate of the cluster's own authority")
	case m.TLS != nil:
		m.TLS = m.TLS.Clone()
		m.TLS.ClientAuth = tls.RequireAndVerifyClientCert
		m.TLS.ClientCAs = m.TLS.RootCAs
		m.TLS.MinVersion = tls.VersionTLS13
	}
	return c, nil
}

// listen opens a port. It refuses any address but a loopback one unless secured is set; needs says, for the
// error, what would secure it.
func listen(address string, secured bool, needs string) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cluster: %w", err)
	}
	if !secured && peer.OnlyLoopback(resolved.String()) != nil {
		return nil, fmt.Errorf("cluster: %s is not a loopback address, and so needs %s", address, needs)
	}
	return net.ListenTCP("tcp", resolved)
}
