package tests

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

func startNode(t *testing.T, fs vfs.FS, dir string, member cluster.MemberConfig) (*cluster.Node, *client.Client) {
	member.Address = "127.0.0.1:0"
	member.Heartbeat = 100 * time.Millisecond
	node, err := cluster.Start(cluster.Config{
		Dir:     dir,
		Store:   soch.Options{FS: fs, MemoryBudget: 16 << 20},
		Address: "127.0.0.1:0",
		Member:  &member,
	})
	check(t, err)
	c, err := client.New(client.Config{URLs: []string{node.URL()}})
	check(t, err)
	t.Cleanup(func() { check(t, errors.Join(c.Close(), node.Shutdown(context.Background()))) })
	return node, c
}

var farFuture = time.Date(3000, 1, 1, 0, 0, 0, 0, time.UTC)

// writeNodeFixture leaves a snapshot, and after it a command of every kind.
func writeNodeFixture(t *testing.T, dir string) {
	ctx := t.Context()
	mem := vfs.NewMem()
	edges := fixtureEdges()
	node, c := startNode(t, mem, memDir, cluster.MemberConfig{ID: "first", SnapshotEvery: 10})
	check(t, node.Bootstrap(ctx))
	for i := range 10 {
		check(t, c.Put(ctx, numbered(i), []byte("early")))
	}
	eventually(t, "there is a snapshot", func() bool { s, err := c.Status(ctx); return err == nil && s.Snapshot > 0 })
	b := c.NewBatch()
	b.IfEquals(numbered(0), []byte("early"))
	b.IfExists(numbered(1))
	b.IfAbsent([]byte("nothing"))
	b.Delete(numbered(1))
	b.DeleteRange(soch.Range{Start: numbered(3)})
	b.PutUntil([]byte("\xff"), []byte("\x00"), farFuture)
	b.PutTTL([]byte("gone"), nil, time.Microsecond)
	b.In("other").Put(nil, []byte("late"))
	b.In("dropped").Put(nil, nil)
	for _, e := range edges[:4] {
		b.KeepEdge(e)
	}
	b.EndEdge(edges[1].ID, 5)
	b.DeleteEdge(edges[2].ID)
	_, err := b.Commit(ctx)
	check(t, err)
	_, err = c.Graph().DropBefore(ctx, edges[1].Start)
	check(t, errors.Join(err, c.DropKeyspace(ctx, "dropped")))
	b.IfAbsent(numbered(0))
	b.Delete(numbered(0))
	_, err = b.Commit(ctx)
	wantErr(t, "a false condition", err, soch.ErrConflict)
	check(t, node.Shutdown(ctx))
	saveTree(t, mem, memDir, dir)
}

// Without its state, the node must make that anew from its snapshot and its log.
func TestFixtureOfANode(t *testing.T) {
	for _, keepState := range []bool{true, false} {
		ctx := t.Context()
		dir := fixture(t, "v1/node", writeNodeFixture)
		if !keepState {
			check(t, os.Rename(filepath.Join(dir, "state-0"), filepath.Join(dir, "aside")))
		}
		node, c := startNode(t, nil, dir, cluster.MemberConfig{})
		got := map[string]string{}
		for e, err := range c.Scan(ctx, client.Scan{AllKeyspaces: true}) {
			check(t, err)
			got[e.Keyspace+":"+string(e.Key)] = fmt.Sprint(string(e.Value), " ", e.Expires.Equal(farFuture))
		}
		maps.DeleteFunc(got, func(key, _ string) bool { return len(key) > 6 && key[:6] == "graph/" })
		want := map[string]string{
			":key00000000": "early false",
			":key00000002": "early false",
			":\xff":        "\x00 true",
			"other:":       "late false",
		}
		if id, _ := node.Member(); id != "first" || !maps.Equal(got, want) {
			t.Errorf("the node %q has %q", id, got)
		}
		var edges []graph.Edge
		for e, err := range c.Graph().Scan(ctx, graph.Query{}) {
			check(t, err)
			edges = append(edges, e)
		}
		added := fixtureEdges()
		added[1].End = graph.At(5)
		if !slices.Equal(edges, []graph.Edge{added[1], added[3]}) {
			t.Errorf("the edges are %v", edges)
		}
	}
}
