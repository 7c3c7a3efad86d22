package cluster_test

import (
	"errors"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/vfs"
)

func TestAStateThatHasLostItsLogIsRefusedAndKept(t *testing.T) {
	for _, olderLog := range []bool{false, true} {
		config := member("n0")
		config.Member.SnapshotEvery = 1000
		n := found(t, config)
		opts := &soch.Options{FS: n.fs, ReadOnly: true}
		log, err := soch.Open("node/raft", opts)
		must(t, err)
		must(t, errors.Join(log.Checkpoint("older"), log.Close()))
		putNumbers(t, n.Client, 0, 5)
		must(t, n.Shutdown(t.Context()))
		backup.Remove(n.fs, "node/raft")
		if olderLog {
			log, err = soch.Open("older", opts)
			must(t, err)
			must(t, errors.Join(log.Checkpoint("node/raft"), log.Close()))
		}
		for range 2 {
			if _, err := cluster.Start(n.config); err == nil || !strings.Contains(err.Error(), "log is missing") {
				t.Fatalf("got %v", err)
			}
		}
		state, err := soch.Open("node/state-0", opts)
		must(t, err)
		_, err = state.Get([]byte("4"))
		must(t, err)
		must(t, state.Close())
	}
}

// The write is on n0 and n1. If n1 could vote once it is wiped, n2 would win without it.
func TestAWipedVoterCannotUndoAWrite(t *testing.T) {
	ctx := t.Context()
	nodes := startCluster(t, 3)
	must(t, nodes[2].Shutdown(ctx))
	putNumbers(t, nodes[0].Client, 0, 1)
	must(t, nodes[1].Shutdown(ctx))
	must(t, nodes[0].Shutdown(ctx))

	nodes[2].config.Timeout = time.Second // several elections
	wiped := start(t, vfs.NewMem(), nodes[1].config)
	behind := start(t, nodes[2].fs, nodes[2].config)
	_, err := behind.once(t).Get(ctx, []byte("0"))
	wantError(t, err, client.ErrUnavailable)

	c := start(t, nodes[0].fs, nodes[0].config).Client
	wantNumbers(t, c, 1)
	if err := c.Join(ctx, wiped.address()); err == nil || !strings.Contains(err.Error(), "none of its data") {
		t.Fatalf("got %v", err)
	}
	must(t, c.Leave(ctx, "n1"))
	must(t, c.Join(ctx, wiped.address()))
	wantNumbers(t, wiped.Stale(), 1)
}

func TestAClientLeavesANodeThatHasNoLeader(t *testing.T) {
	config := member("alone")
	config.Timeout = time.Hour
	alone := found(t, config)
	gone := start(t, vfs.NewMem(), member("gone"))
	must(t, alone.Join(t.Context(), gone.address()))
	must(t, gone.Shutdown(t.Context()))
	putNumbers(t, connect(t, alone, found(t, member("n0"))), 0, 1)
}

func TestAPlainNodeKeepsAcknowledgedWritesThroughAPowerCut(t *testing.T) {
	n := start(t, vfs.NewMem(), cluster.Config{})
	putNumbers(t, n.Client, 0, 3)
	for seed := range uint64(8) {
		wantNumbers(t, start(t, n.fs.PowerCut(seed), cluster.Config{}).Client, 3)
	}
}

// An election brings the first write that fails, which is of the term.
func TestANodeThatCannotStoreItsTermStops(t *testing.T) {
	nodes := startCluster(t, 2)
	_, err := nodes[1].Count(t.Context(), client.Scan{})
	must(t, err)
	must(t, nodes[1].Shutdown(t.Context()))
	must(t, nodes[0].Shutdown(t.Context()))
	sick := start(t, nodes[0].fs, nodes[0].config)
	sick.fs.Intercept(func(vfs.Op) error { return syscall.EIO })
	start(t, nodes[1].fs, nodes[1].config)
	wantError(t, <-sick.Failed(), syscall.EIO)
}
