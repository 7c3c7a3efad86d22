//go:build unix

package cluster_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
)

// startIn starts a node on the real file system.
func startIn(t *testing.T, dir string, c cluster.Config) *node {
	t.Helper()
	c.Dir = dir
	c.Address = "127.0.0.1:0"
	c.Store = soch.Options{MemoryBudget: 4 << 20}
	running, err := cluster.Start(c)
	must(t, err)
	t.Cleanup(func() { _ = running.Shutdown(context.Background()) }) // Its directory may be gone.
	n := &node{Node: running, config: c}
	n.Client = connect(t, n)
	return n
}

func wantEmpty(t *testing.T, dir string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	if len(entries) > 0 {
		t.Errorf("%s holds %v", dir, entries)
	}
}

// The node catches up from a snapshot and then takes its own, so it opens each kind of store after the change.
func TestAMemberKeepsToItsDirectoryWhenALinkIsRepointed(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("v1", 0o700))
	must(t, os.MkdirAll("v2/node", 0o700))
	must(t, os.Symlink("v1", "current"))
	late := startIn(t, "current/node", member("late"))
	must(t, os.Remove("current"))
	must(t, os.Symlink("v2", "current"))
	must(t, os.Chdir("v2")) //nolint:usetesting // The first Chdir goes back.

	leader := found(t, member("n0"))
	putNumbers(t, leader.Client, 0, 70)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	must(t, leader.Join(ctx, late.address()))
	installed := late.status(t).Snapshot
	putNumbers(t, leader.Client, 70, 100)
	eventually(t, "it takes a snapshot", func() bool { return late.status(t).Snapshot > installed })
	wantNumbers(t, late.Client, 100)
	must(t, late.Shutdown(t.Context()))
	wantEmpty(t, "node")
	wantNumbers(t, startIn(t, "../v1/node", member("late")).Stale(), 100)
}

func TestANodesPathResolvesAsTheSystemResolvesIt(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("real/release", 0o700))
	must(t, os.Mkdir("links", 0o700))
	must(t, os.Symlink("../real/release", "links/current"))
	must(t, startIn(t, "links/current/../node", member("n0")).Shutdown(t.Context()))
	_, err := os.Stat("real/node/raft")
	must(t, err)

	// A shell that has followed the link has it in $PWD.
	shellDir, err := filepath.Abs("links/current")
	must(t, err)
	t.Chdir(shellDir)
	n, err := cluster.Start(cluster.Config{Dir: "../node", Address: "127.0.0.1:0"})
	if err == nil {
		must(t, n.Shutdown(t.Context()))
	}
	if err == nil || !strings.Contains(err.Error(), "belongs to a member") {
		t.Errorf("a plain node in the member's directory gives %v", err)
	}
}

func TestAMemberThatTheFirstReleasePutInTheWrongPlaceIsFound(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(filepath.Join(dir, "node"), os.DirFS("../tests/testdata/v1/node")))
	must(t, os.MkdirAll(filepath.Join(dir, "real/release"), 0o700))
	must(t, os.Symlink("real/release", filepath.Join(dir, "current")))
	for range 2 {
		n := startIn(t, dir+"/current/../node", member(""))
		if n.status(t).Applied == 0 {
			t.Fatal("the member has started in a new directory")
		}
		must(t, n.Shutdown(t.Context()))
	}
}

// wantStopOnReplacement replaces the directory of a node, and repeats a request until the node stops.
func wantStopOnReplacement(t *testing.T, n *node, request func(context.Context) error) {
	t.Helper()
	dir := n.config.Dir
	longAgo := time.Unix(1e9, 0)
	must(t, os.Rename(dir, dir+".old"))
	must(t, os.Mkdir(dir, 0o700))
	must(t, os.Chtimes(dir, longAgo, longAgo))
	eventually(t, "the node stops", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_ = request(ctx) // It fails once the node has stopped.
		info, err := os.Stat(dir)
		must(t, err)
		if !info.ModTime().Equal(longAgo) {
			t.Fatal("the node has written to the new directory")
		}
		return len(n.Failed()) > 0
	})
}

func TestNoSnapshotIsTakenIntoADirectoryThatWasReplaced(t *testing.T) {
	n := startIn(t, filepath.Join(t.TempDir(), "node"), member("n0"))
	must(t, n.Node.Bootstrap(t.Context()))
	wantStopOnReplacement(t, n, func(ctx context.Context) error { return n.Put(ctx, nil, nil) })
}

func TestNoSnapshotIsReceivedIntoADirectoryThatWasReplaced(t *testing.T) {
	leader := found(t, member("n0"))
	putNumbers(t, leader.Client, 0, 70)
	n := startIn(t, filepath.Join(t.TempDir(), "node"), member("late"))
	wantStopOnReplacement(t, n, func(ctx context.Context) error { return leader.Join(ctx, n.address()) })
}
