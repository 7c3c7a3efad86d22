package cluster_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/vfs"
)

// It could never commit the change, nor could that be undone.
func TestAWipedVoterCountsForNoMajority(t *testing.T) {
	ctx := t.Context()
	nodes := startCluster(t, 3)
	must(t, nodes[1].Shutdown(ctx))
	wiped := start(t, vfs.NewMem(), nodes[1].config)
	wantRefusal(t, nodes[0].Leave(ctx, "n2"), client.ErrInvalid, "no majority")
	// The leader keeps the connection that it was granted just now.
	must(t, wiped.Node.Bootstrap(ctx))
	wantRefusal(t, nodes[0].Leave(ctx, "n2"), client.ErrInvalid, "no majority")
	putNumbers(t, nodes[0].Client, 0, 1)
}

// n1 answers heartbeats, and stores nothing. A later leader could bring n2 back, wiped since.
func TestALeaveIsNotDoneUntilItIsCommitted(t *testing.T) {
	config := member("n0")
	config.Timeout = 300 * time.Millisecond
	ctx := t.Context()
	nodes := []*node{found(t, config), start(t, vfs.NewMem(), member("n1")), start(t, vfs.NewMem(), member("n2"))}
	for _, n := range nodes[1:] {
		must(t, nodes[0].Join(ctx, n.address()))
	}
	stuck, release := context.WithCancel(ctx)
	defer release()
	nodes[1].fs.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpSync && strings.Contains(op.Path, "raft") {
			<-stuck.Done()
		}
		return nil
	})
	for range 2 {
		wantError(t, nodes[0].once(t).Leave(ctx, "n2"), client.ErrUnavailable)
	}
	release()
	must(t, nodes[0].Leave(ctx, "n2"))
}

func TestANodeThatHasLeftSaysSo(t *testing.T) {
	config := member("n0")
	config.Timeout = 300 * time.Millisecond
	left := found(t, config)
	stays := start(t, vfs.NewMem(), member("n1"))
	must(t, left.Join(t.Context(), stays.address()))
	must(t, stays.Leave(t.Context(), "n0"))
	wantRefusal(t, left.once(t).Put(t.Context(), nil, nil), client.ErrUnavailable, "join it again")
}
