// Package client talks to a soch node or cluster, as package cluster and sochctl serve
// run them. It links no raft.
//
// A request that gets no answer goes to the next node, until Config.Timeout. Each write
// carries an id, so it takes effect once however often it is sent within an hour. Errors
// match those of packages soch and graph under [errors.Is].
package client

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/soch/soch/cluster/internal/api"
)

// Limits, in bytes.
const (
	MaxValueSize = api.MaxValueSize
	// MaxBatchSize limits [Batch.Size].
	MaxBatchSize = api.MaxRequestSize
)

// Errors to test for with [errors.Is]. A scan of a keyspace that no put has made gives
// [soch.ErrNoKeyspace].
var (
	// ErrUnavailable means that no node could answer in time. A write may still take
	// effect; committing the same [Batch] again is safe.
	ErrUnavailable = api.ErrUnavailable
	// ErrUnauthorized means that the token is missing or wrong.
	ErrUnauthorized = api.ErrUnauthorized
	// ErrInvalid means that a request is malformed, or makes no sense for the cluster.
	ErrInvalid = api.ErrInvalid
)

// Config describes how to reach a cluster.
type Config struct {
	// URLs are those of some or all nodes, such as "https://db1:7070".
	URLs []string
	// Token is sent only over TLS, or to loopback.
	Token string
	// TLS is for https; the default trusts the system's authorities.
	TLS *tls.Config
	// Timeout bounds the search for a node that answers; the default is 30 seconds. It
	// does not bound a query that a node is working on.
	Timeout time.Duration
}

// Client is safe for concurrent use.
type Client struct {
	*nodes
	keyspace string
	stale    bool
}

// nodes is the part of a client that those from In and Stale share with it.
type nodes struct {
	urls    []string
	token   string
	timeout time.Duration
	http    http.Client
	current atomic.Uint32 // counts the nodes that have been given up on
}

// New returns a client, which connects when it is used.
func New(c Config) (*Client, error) {
	n := &nodes{token: c.Token, timeout: cmp.Or(c.Timeout, 30*time.Second)}
	for i, text := range c.URLs {
		// The text may hold a password, and so stays out of errors.
		u, err := url.Parse(text)
		if err != nil || !isNodeURL(u) {
			return nil, fmt.Errorf("client: URL %d is not one such as http://127.0.0.1:7070", i+1)
		}
		if c.Token != "" && u.Scheme == "http" && !isLoopback(u.Hostname()) {
			return nil, fmt.Errorf("client: the token would go to %s in the clear; use https", u.Host)
		}
		n.urls = append(n.urls, strings.TrimSuffix(u.String(), "/"))
	}
	if len(n.urls) == 0 {
		return nil, errors.New("client: there is no URL")
	}
	n.http.Transport = &http.Transport{
		DialContext:         (&net.Dialer{Timeout: patience}).DialContext,
		TLSClientConfig:     c.TLS,
		TLSHandshakeTimeout: patience,
		MaxIdleConnsPerHost: 256,
		IdleConnTimeout:     time.Minute,
		DisableCompression:  true,
	}
	n.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{nodes: n}, nil
}

// isNodeURL reports whether u is an HTTP or HTTPS URL with a host, and with no credentials or query.
func isNodeURL(u *url.URL) bool {
	return (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" && u.User == nil && u.RawQuery == ""
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host) // A name gives the zero address, which is not loopback.
	return ip.IsLoopback() || host == "localhost"
}

// In returns a client that shares c's connections, and reads and writes the named keyspace. A put creates the
// keyspace if need be.
func (c *Client) In(keyspace string) *Client { return &Client{c.nodes, keyspace, c.stale} }

// Stale returns a client that shares c's connections, and reads whatever state a node has now. Such reads are
// quicker and need no majority, but may be of any age and may go back in time.
func (c *Client) Stale() *Client { return &Client{c.nodes, c.keyspace, true} }

// Close closes the connections that are idle.
func (c *Client) Close() error {
	c.http.CloseIdleConnections()
	return nil
}
