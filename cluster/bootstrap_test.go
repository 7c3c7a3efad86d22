package cluster_test

import (
	"errors"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/vfs"
)

const placed = "is or was in a cluster"

func TestANodeInNoClusterSaysWhatToDo(t *testing.T) {
	config := member("n0")
	config.Timeout = time.Hour // it does not wait
	n := start(t, vfs.NewMem(), config)
	const advice = `503 .*in no cluster.*cluster join.*cluster bootstrap\)"`
	n.check(t,
		exchange{"PUT /v1/keys/k v", "", advice},
		exchange{"GET /v1/keys/k", "", advice},
		exchange{"GET /v1/edges?stale", "", advice},
		exchange{"DELETE /v1/members/n0", "", advice}, exchange{"GET /healthz", "", advice},
		exchange{"POST /v1/bootstrap", "Origin: null", "403"},
		exchange{"POST /v1/bootstrap?force", "", "400 .*no parameter"},
		exchange{"POST /v1/bootstrap", "Idempotency-Key: " + strings.Repeat("x", 129), "400 .*id is text"},
		exchange{"GET /v1/status", "", `200 .*"role":"none"`},
		exchange{"POST /v1/bootstrap", "", "200 {}"},
		exchange{"GET /v1/status", "", `200 .*"role":"leader"`},
		exchange{"POST /v1/bootstrap", "", "400 .*" + placed},
	)
}

func TestOnlyOneNewMemberCanFoundACluster(t *testing.T) {
	ctx := t.Context()
	nodes := startCluster(t, 3)
	must(t, nodes[0].Leave(ctx, "n2"))
	must(t, nodes[2].Shutdown(ctx))
	removed := start(t, nodes[2].fs, nodes[2].config)
	refusals := map[*node]string{
		nodes[0]:                                 placed,
		nodes[1]:                                 placed,
		removed:                                  placed,
		start(t, vfs.NewMem(), cluster.Config{}): "plain node",
	}
	for n, text := range refusals {
		wantRefusal(t, n.Client.Bootstrap(ctx), client.ErrInvalid, text)
		wantRefusal(t, n.Node.Bootstrap(ctx), client.ErrInvalid, text)
	}
	a := start(t, vfs.NewMem(), member("a"))
	b := start(t, vfs.NewMem(), member("b"))
	wantRefusal(t, connect(t, a, b).Bootstrap(ctx), client.ErrInvalid, "2 URLs")
	if a.status(t).Role != "none" || b.status(t).Role != "none" {
		t.Error("a cluster was founded all the same")
	}
}

func TestAFounderThatIsWipedFoundsNoSecondCluster(t *testing.T) {
	ctx := t.Context()
	nodes := startCluster(t, 3)
	putNumbers(t, nodes[0].Client, 0, 1)
	must(t, nodes[0].Shutdown(ctx))
	wiped := start(t, vfs.NewMem(), nodes[0].config)
	putNumbers(t, connect(t, wiped, nodes[1]), 1, 2)
	wantNumbers(t, connect(t, wiped, nodes[2]), 2)
	wantNumbers(t, connect(t, wiped, nodes[2]).Stale(), 2)
	wantRefusal(t, wiped.once(t).Put(ctx, nil, nil), client.ErrUnavailable, "in no cluster")
}

func TestAFoundingWhoseAnswerIsLostSucceeds(t *testing.T) {
	lossy, passed := loseFirstAnswer(t, start(t, vfs.NewMem(), member("n0")))
	c, err := client.New(client.Config{URLs: []string{lossy}})
	must(t, err)
	must(t, errors.Join(c.Bootstrap(t.Context()), c.Close()))
	if passed.Load() != 2 {
		t.Errorf("it was sent %d times", passed.Load())
	}
}

// The power is cut before and after each sync.
func TestAFoundingThatCrashesIsWholeOrNothing(t *testing.T) {
	config := member("n0")
	config.Member.Heartbeat = 20 * time.Millisecond
	n := start(t, vfs.NewMem(), config)
	var mu sync.Mutex
	var cuts []*vfs.Mem
	n.fs.Intercept(func(op vfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if op.Kind == vfs.OpSync && strings.Contains(op.Path, "raft") {
			cuts = append(cuts, n.fs.PowerCut(uint64(len(cuts))), n.fs.Clone())
		}
		return nil
	})
	request := exchange{"POST /v1/bootstrap", "Idempotency-Key: first", "200"}
	n.check(t, request)
	n.fs.Intercept(nil)
	must(t, n.Shutdown(t.Context()))
	mu.Lock()
	defer mu.Unlock()
	whole := 0
	for _, cut := range cuts {
		n := start(t, cut, n.config)
		if n.status(t).Role != "none" {
			whole++
			putNumbers(t, n.Client, 0, 1)
			wantRefusal(t, n.Client.Bootstrap(t.Context()), client.ErrInvalid, placed)
		}
		n.check(t, request)
		must(t, n.Shutdown(t.Context()))
	}
	if whole < 5 {
		t.Errorf("only %d of %d power cuts left a cluster", whole, len(cuts))
	}
}

func TestAFoundingThatTheDiskFailsStopsTheNode(t *testing.T) {
	n := start(t, vfs.NewMem(), member("n0"))
	n.fs.Intercept(func(vfs.Op) error { return syscall.EIO })
	wantError(t, n.Node.Bootstrap(t.Context()), syscall.EIO)
	wantError(t, <-n.Failed(), syscall.EIO)
}

// Each in turn is held in the write that decides, while the other arrives.
func TestOfAFoundingAndAJoinOneWins(t *testing.T) {
	for winner := range 2 {
		ctx := t.Context()
		leader := found(t, member("n0"))
		n := start(t, vfs.NewMem(), member("n1"))
		acts := [2]func() error{
			func() error { return n.Client.Bootstrap(ctx) },
			func() error { return leader.Join(ctx, n.address()) },
		}
		lost := make(chan error, 1)
		hold := sync.OnceFunc(func() {
			go func() { lost <- acts[1-winner]() }()
			time.Sleep(50 * time.Millisecond)
		})
		n.fs.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpSync {
				hold()
			}
			return nil
		})
		must(t, acts[winner]())
		wantError(t, <-lost, client.ErrInvalid)
		putNumbers(t, n.Client, 0, 1)
		wantNumbers(t, leader.Client, winner)
		if len(leader.status(t).Members) != 1+winner {
			t.Errorf("the first cluster is %+v", leader.status(t))
		}
	}
}
