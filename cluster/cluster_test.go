package cluster_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

func TestAnyNodeTakesAnyRequest(t *testing.T) {
	ctx := t.Context()
	nodes := startCluster(t, 3)
	for i, key := range []string{"", "a//../b", "\x00\xff?#%", strings.Repeat("\xff", soch.MaxKeySize), "."} {
		must(t, nodes[i%3].Put(ctx, []byte(key), []byte(key+"<v>")))
		wantValue(t, nodes[(i+1)%3].Client, key, key+"<v>")
	}
	must(t, nodes[1].DeleteRange(ctx, soch.Range{Start: []byte{0}}))

	b := nodes[1].NewBatch()
	b.IfEquals(nil, []byte("<v>"))
	b.In("locks").IfAbsent([]byte("job"))
	b.In("locks").PutTTL([]byte("job"), []byte("mine"), time.Hour)
	b.Delete(nil)
	id := b.AddEdge(graph.Edge{
		Source:     "\xff",
		Target:     "b",
		Start:      -1 << 63,
		End:        graph.At(graph.Forever),
		Properties: graph.NewProperties(map[string]string{"\xfe": "\x00"}),
	})
	_, err := b.Commit(ctx)
	must(t, err)
	b.In("locks").IfAbsent([]byte("job"))
	b.DeleteEdge(id)
	_, err = b.Commit(ctx)
	wantError(t, err, soch.ErrConflict)

	// An op that is refused takes its whole batch with it.
	b = nodes[2].NewBatch()
	b.Put([]byte("never"), []byte("x"))
	b.EndEdge(graph.ID{1}, 5)
	_, err = b.Commit(ctx)
	wantError(t, err, soch.ErrNotFound)

	must(t, nodes[0].PutTTL(ctx, []byte("brief"), []byte("x"), time.Microsecond))
	for _, n := range nodes {
		wantNumbers(t, n.Client, 0)
		wantValue(t, n.In("locks").Stale(), "job", "mine")
		e, err := n.Graph().Get(ctx, id)
		if err != nil || e.Start != -1<<63 || e.Properties.String() != "map[\xfe:\x00]" {
			t.Fatalf("got %+v, %v", e, err)
		}
	}
	_, err = nodes[1].In("typo").Count(ctx, client.Scan{})
	wantError(t, err, soch.ErrNoKeyspace)
	wantError(t, nodes[1].In("graph/id").Put(ctx, nil, nil), client.ErrInvalid)
	wantError(t, nodes[1].Put(ctx, nil, make([]byte, client.MaxValueSize+1)), soch.ErrTooLarge)
}

func TestTheLargestValuePassesThroughAFollower(t *testing.T) {
	if testing.Short() {
		t.Skip("under the race detector it takes longer than a leader's lease")
	}
	var nodes []*node
	for _, id := range []string{"n0", "n1"} {
		config := member(id)
		config.Member.Heartbeat = time.Second
		nodes = append(nodes, start(t, vfs.NewMem(), config))
	}
	must(t, nodes[0].Node.Bootstrap(t.Context()))
	must(t, nodes[0].Join(t.Context(), nodes[1].address()))
	value := make([]byte, client.MaxValueSize)
	must(t, nodes[1].Put(t.Context(), nil, value))
	wantValue(t, nodes[1].Client, "", string(value))
}

// loseFirstAnswer returns a URL for n, and the count of the requests that it has passed on.
func loseFirstAnswer(t *testing.T, n *node) (string, *atomic.Int32) {
	target, err := url.Parse(n.URL())
	must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	var passed atomic.Int32
	lossy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && passed.Add(1) == 1 {
			proxy.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(lossy.Close)
	return lossy.URL, &passed
}

func TestAWriteWhoseAnswerIsLostAppliesOnce(t *testing.T) {
	nodes := startCluster(t, 2)
	lossy, lost := loseFirstAnswer(t, nodes[0])
	c, err := client.New(client.Config{URLs: []string{lossy, nodes[1].URL()}})
	must(t, err)
	b := c.NewBatch()
	b.IfAbsent([]byte("k"))
	b.Put([]byte("k"), []byte("v"))
	_, err = b.Commit(t.Context())
	must(t, errors.Join(err, c.Close()))
	if lost.Load() != 1 {
		t.Errorf("%d answers were lost", lost.Load())
	}
}

func TestAnEmptyNodeCatchesUpFromASnapshot(t *testing.T) {
	nodes := startCluster(t, 2)
	putNumbers(t, nodes[0].Client, 0, 70)

	// The power is cut at each step of the catching up, and then once more when it is done.
	fs := vfs.NewMem()
	late := start(t, fs, member("late"))
	var mu sync.Mutex
	var cuts []*vfs.Mem
	fs.Intercept(func(op vfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if op.Kind == vfs.OpSyncDir || op.Kind == vfs.OpSync && strings.Contains(op.Path, "raft") {
			cuts = append(cuts, fs.PowerCut(uint64(len(cuts))))
		}
		return nil
	})
	must(t, nodes[1].Join(t.Context(), late.address()))
	fs.Intercept(nil)
	if status := late.status(t); status.Snapshot < 20 {
		t.Errorf("it got no snapshot: %+v", status)
	}
	wantNumbers(t, late.Stale(), 70)
	must(t, late.Shutdown(t.Context()))

	mu.Lock()
	defer mu.Unlock()
	restored := 0
	for _, cut := range cuts {
		alone := late.config
		alone.Member = new(*alone.Member)
		alone.Member.Address = "127.0.0.1:0"
		n := start(t, cut, alone)
		// The log has two commands besides the keys, of the joins.
		if status := n.status(t); status.Snapshot > 0 {
			restored++
			if status.Applied+3 < status.Snapshot {
				t.Fatalf("the state lags behind the snapshot: %+v", status)
			}
			count, err := n.Stale().Count(t.Context(), client.Scan{})
			must(t, err)
			if count+8 < int64(status.Snapshot) {
				t.Fatalf("%d keys at %+v", count, status)
			}
		}
		must(t, n.Shutdown(t.Context()))
	}
	if restored < 3 {
		t.Errorf("only %d of %d power cuts came after the snapshot", restored, len(cuts))
	}
}

func TestAcknowledgedWritesSurviveAPowerCutOfAllNodes(t *testing.T) {
	nodes := startCluster(t, 3)
	for round := range 2 {
		putNumbers(t, connect(t, nodes...), 33*round, 33*round+33)
		var disks []*vfs.Mem
		for i, n := range nodes {
			disks = append(disks, n.fs.PowerCut(uint64(3*round+i)))
		}
		for _, n := range nodes {
			must(t, n.Shutdown(t.Context()))
		}
		for i, n := range nodes {
			nodes[i] = start(t, disks[i], n.config)
		}
		for _, n := range nodes {
			wantNumbers(t, n.Client, 33*round+33)
		}
	}
}

func TestANodeWhoseDiskFailsStops(t *testing.T) {
	for _, dir := range []string{"state-", "raft"} {
		nodes := startCluster(t, 3)
		sick := nodes[0]
		c := connect(t, nodes...)
		sick.fs.Intercept(func(op vfs.Op) error {
			if strings.Contains(op.Path, dir) {
				return syscall.EIO
			}
			return nil
		})
		count := 0
		eventually(t, "the node stops", func() bool {
			putNumbers(t, c, count, count+20)
			count += 20
			select {
			case err := <-sick.Failed():
				wantError(t, err, syscall.EIO)
				return true
			default:
				return false
			}
		})
		putNumbers(t, c, count, count+1)
		wantNumbers(t, c, count+1)
		if status := sick.status(t); status.Role != "stopped" {
			t.Errorf("it is %+v", status)
		}
	}
}

func TestMembersComeAndGoSafely(t *testing.T) {
	ctx := t.Context()
	nodes := startCluster(t, 3)
	gone := start(t, vfs.NewMem(), member("gone"))
	must(t, gone.Shutdown(ctx))
	for want, address := range map[string]string{
		"cannot take in":  gone.address(),
		"another cluster": found(t, member("n0")).address(),
		"is running at":   start(t, vfs.NewMem(), member("n1")).address(),
	} {
		err := nodes[2].Join(ctx, address)
		if !errors.Is(err, client.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	must(t, nodes[2].Join(ctx, nodes[1].address()))

	must(t, nodes[2].Shutdown(ctx))
	c := connect(t, nodes[0], nodes[1])
	wantError(t, c.Leave(ctx, "n1"), client.ErrInvalid)
	must(t, c.Leave(ctx, "n2"))
	must(t, c.Leave(ctx, "n0"))
	putNumbers(t, nodes[1].Client, 0, 1)
	wantError(t, nodes[1].Leave(ctx, "n1"), client.ErrInvalid)
	if status := nodes[1].status(t); len(status.Members) != 1 || status.Role != "leader" {
		t.Errorf("it is %+v", status)
	}

	must(t, nodes[1].Shutdown(ctx))
	for want, change := range map[string]func(*cluster.Config){
		"belongs to the node n1": func(c *cluster.Config) { c.Member = member("other").Member },
		"needs its raft address": func(c *cluster.Config) { c.Member = nil },
		"is an ordinary store":   func(c *cluster.Config) { c.Dir = "node/raft" },
	} {
		c := nodes[1].config
		change(&c)
		if _, err := cluster.Start(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWithoutAMajorityOnlyStaleReadsAnswer(t *testing.T) {
	config := member("n0")
	config.Timeout = 300 * time.Millisecond
	first := found(t, config)
	second := start(t, vfs.NewMem(), member("n1"))
	must(t, first.Join(t.Context(), second.address()))
	putNumbers(t, first.Client, 0, 1)
	must(t, second.Shutdown(t.Context()))
	c := first.once(t)
	_, err := c.Get(t.Context(), []byte("0"))
	wantError(t, err, client.ErrUnavailable)
	wantError(t, c.Put(t.Context(), nil, nil), client.ErrUnavailable)
	wantNumbers(t, c.Stale(), 1)
}

func TestShutdownFinishesARunningScanAndOtherwiseBreaksIt(t *testing.T) {
	for _, patient := range []bool{true, false} {
		n := start(t, vfs.NewMem(), cluster.Config{})
		count := 0
		for i := range byte(12) { // more than the sockets hold
			must(t, n.Put(t.Context(), []byte{i}, make([]byte, 1<<20)))
		}
		ctx, cancel := context.WithCancel(t.Context())
		stopped := make(chan error, 1)
		var err error
		for _, err = range n.Scan(t.Context(), client.Scan{}) {
			count++
			if count > 1 {
				continue
			}
			go func() { stopped <- n.Shutdown(ctx) }()
			if !patient {
				cancel()
				stopped <- <-stopped
			}
		}
		must(t, <-stopped)
		cancel()
		if patient && (count != 12 || err != nil) || !patient && !errors.Is(err, client.ErrUnavailable) {
			t.Errorf("patient %t: %d rows, and %v", patient, count, err)
		}
	}
}
