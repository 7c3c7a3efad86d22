package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/vfs"
)

func TestMain(m *testing.M) {
	// raft leaves some futures unanswered when it shuts down.
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/hashicorp/raft.(*deferError).Error"))
}

var must = testutil.Check

var wantError = testutil.WantError

func wantRefusal(t *testing.T, err, want error, text string) {
	t.Helper()
	wantError(t, err, want)
	if !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want %s", err, text)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never came about that", what)
		}
	}
}

// node runs on a disk in memory and on ports of its own choice.
type node struct {
	*cluster.Node
	*client.Client
	config cluster.Config
	fs     *vfs.Mem
}

func start(t *testing.T, fs *vfs.Mem, c cluster.Config) *node {
	t.Helper()
	c.Dir = "node"
	c.Address = "127.0.0.1:0"
	c.Store = soch.Options{FS: fs, MemoryBudget: 4 << 20}
	n := &node{config: c, fs: fs}
	var err error
	n.Node, err = cluster.Start(c)
	must(t, err)
	t.Cleanup(func() { _ = n.Shutdown(context.Background()) }) // its disk may be broken
	n.Client = connect(t, n)
	if c.Member != nil {
		_, c.Member.Address = n.Member()
	}
	return n
}

func member(id string) cluster.Config {
	return cluster.Config{Member: &cluster.MemberConfig{
		ID: id, Address: "127.0.0.1:0", Heartbeat: 150 * time.Millisecond, SnapshotEvery: 20,
	}}
}

// found starts a cluster of one node.
func found(t *testing.T, c cluster.Config) *node {
	t.Helper()
	n := start(t, vfs.NewMem(), c)
	must(t, n.Node.Bootstrap(t.Context()))
	return n
}

func connect(t *testing.T, nodes ...*node) *client.Client {
	t.Helper()
	config := client.Config{Token: nodes[0].config.Token, TLS: nodes[0].config.TLS}
	for _, n := range nodes {
		config.URLs = append(config.URLs, n.URL())
	}
	c, err := client.New(config)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

// once returns a client that does not try again.
func (n *node) once(t *testing.T) *client.Client {
	t.Helper()
	c, err := client.New(client.Config{URLs: []string{n.URL()}, Timeout: time.Nanosecond})
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func (n *node) address() string { _, address := n.Member(); return address }

func startCluster(t *testing.T, size int) (nodes []*node) {
	t.Helper()
	nodes = append(nodes, found(t, member("n0")))
	for i := 1; i < size; i++ {
		nodes = append(nodes, start(t, vfs.NewMem(), member(fmt.Sprint("n", i))))
		must(t, nodes[i-1].Join(t.Context(), nodes[i].address()))
	}
	return nodes
}

func (n *node) status(t *testing.T) client.Status {
	t.Helper()
	status, err := n.Status(t.Context())
	must(t, err)
	return status
}

func wantValue(t *testing.T, c *client.Client, key, want string) {
	t.Helper()
	got, err := c.Get(t.Context(), []byte(key))
	if string(got) != want || (want == "") != errors.Is(err, soch.ErrNotFound) {
		t.Fatalf("%q is %.50q, %v; want %.50q", key, got, err, want)
	}
}

func putNumbers(t *testing.T, c *client.Client, from, to int) {
	t.Helper()
	for i := from; i < to; i++ {
		must(t, c.Put(t.Context(), fmt.Append(nil, i), fmt.Appendf(nil, "%9000d", i)))
	}
}

func wantNumbers(t *testing.T, c *client.Client, count int) {
	t.Helper()
	for e, err := range c.Scan(t.Context(), client.Scan{}) {
		must(t, err)
		if string(e.Value) != fmt.Sprintf("%9000s", e.Key) {
			t.Fatalf("%q has the wrong value", e.Key)
		}
		count--
	}
	if count != 0 {
		t.Fatalf("%d keys are missing", count)
	}
}
