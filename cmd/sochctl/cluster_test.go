//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/internal/testutil/seeds"
)

// trio is three processes that form a cluster.
type trio struct {
	*testing.T
	links
	dirs, urls [3]string
	args       [3][]string
	servers    [3]*server
}

func nodeName(i int) string { return fmt.Sprint("n", i) }

// freeAddress is below the ports that the system hands out, so that it is still free after a restart.
func freeAddress(t *testing.T) string {
	for range 100 {
		if l, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", 20000+rand.IntN(12000))); err == nil {
			must(t, l.Close())
			return l.Addr().String()
		}
	}
	t.Fatal("no port is free")
	return ""
}

func startTrio(t *testing.T) *trio {
	c := &trio{T: t}
	for i := range 3 {
		listen := freeAddress(t)
		raft := freeAddress(t)
		c.dirs[i], c.urls[i] = filepath.Join(t.TempDir(), "node"), "http://"+listen
		c.args[i] = []string{
			"--id", nodeName(i), "--listen", listen, "--raft", raft, "--advertise", c.front(t, nodeName(i), raft),
			"--heartbeat=200ms", "--snapshot-every=200", "--timeout=1s",
		}
		if i > 0 {
			c.args[i] = append(c.args[i], "--join="+c.urls[0])
		}
		c.start(i)
		if i == 0 {
			must(t, c.client(c.urls[0]).Bootstrap(t.Context()))
		}
	}
	return c
}

func (c *trio) start(i int) { c.servers[i] = startServer(c.T, c.dirs[i], c.args[i]...) }

func (c *trio) client(urls ...string) *client.Client {
	all, err := client.New(client.Config{URLs: urls, Timeout: time.Minute})
	must(c.T, err)
	c.Cleanup(func() { must(c.T, all.Close()) })
	return all
}

func (c *trio) leave(i int, urls ...string) {
	out, err := exec.Command("sochctl", "cluster", "leave", nodeName(i), "--server",
		strings.Join(urls, ",")).CombinedOutput()
	if err != nil {
		c.Fatalf("%v: %s", err, out)
	}
}

// leader returns one that has just committed a write.
func (c *trio) leader() int {
	for all := c.client(c.urls[:]...); ; {
		must(c.T, all.In("probes").Put(c.Context(), nil, nil))
		status, err := all.Status(c.Context())
		must(c.T, err)
		if status.Leader != "" {
			return int(status.Leader[1] - '0')
		}
	}
}

// A call reads a register, or with want writes it, or with both compares and sets.
type registerCall struct {
	key        string
	from, want *string
}

type registerAnswer struct {
	value            string
	refused, unknown bool
}

var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) (parts [][]porcupine.Operation) {
		byKey := map[string][]porcupine.Operation{}
		for _, op := range history {
			key := op.Input.(registerCall).key
			byKey[key] = append(byKey[key], op)
		}
		for _, part := range byKey {
			parts = append(parts, part)
		}
		return parts
	},
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		call := input.(registerCall)
		answer := output.(registerAnswer)
		switch {
		case call.want == nil:
			return answer.value == state, state
		case call.from != nil && *call.from != state:
			return answer.refused || answer.unknown, state
		}
		return !answer.refused, *call.want
	},
}

// history is what the clients saw.
type history struct {
	mu    sync.Mutex
	ops   []porcupine.Operation
	marks []string // keys whose writes were acknowledged
	count atomic.Int64
	began time.Time
}

// work stays with one node as long as that answers, so a leader that is cut off is asked too.
func (h *history) work(ctx context.Context, t *testing.T, c *client.Client, worker int, rng *rand.Rand) {
	seen := map[string]string{}
	for n := 0; ctx.Err() == nil; n++ {
		call := registerCall{key: fmt.Sprint(rng.IntN(4))}
		answer := registerAnswer{}
		mark := fmt.Sprint(worker, "-", n)
		op := porcupine.Operation{ClientId: worker, Call: int64(time.Since(h.began))}
		var err error
		if kind := rng.IntN(4); kind < 2 || worker >= 3 {
			var value []byte
			value, err = c.Get(ctx, []byte(call.key))
			answer.value, seen[call.key] = string(value), string(value)
		} else {
			b := c.NewBatch()
			call.want = &mark
			if kind == 3 && seen[call.key] != "" {
				call.from = new(seen[call.key])
				b.IfEquals([]byte(call.key), []byte(*call.from))
			}
			b.Put([]byte(call.key), []byte(mark))
			b.In("marks").Put([]byte(mark), nil)
			_, err = b.Commit(ctx)
		}
		op.Return = int64(time.Since(h.began))
		switch {
		case errors.Is(err, soch.ErrConflict):
			answer.refused = true
		case err == nil || errors.Is(err, soch.ErrNotFound):
		case ctx.Err() == nil && !errors.Is(err, client.ErrUnavailable):
			t.Error(err)
			return
		case call.want == nil:
			continue
		default:
			answer.unknown = true
			op.Return = math.MaxInt64
		}
		op.Input = call
		op.Output = answer
		h.mu.Lock()
		h.ops = append(h.ops, op)
		if call.want != nil && err == nil {
			h.marks = append(h.marks, mark)
		}
		h.mu.Unlock()
		h.count.Add(1)
		time.Sleep(time.Duration(rng.IntN(4)) * time.Millisecond)
	}
}

// await returns once the clients have had so many more answers.
func (h *history) await(t *testing.T, answers int64) {
	for goal, deadline := h.count.Load()+answers,
		time.Now().Add(time.Minute); h.count.Load() < goal; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the cluster does not answer")
		}
	}
}

func (c *trio) disturb(h *history, round int) {
	leader := c.leader()
	name := nodeName(leader)
	next := nodeName((leader + 1) % 3)
	last := nodeName((leader + 2) % 3)
	switch round % 4 {
	case 0:
		c.servers[leader].kill()
		h.await(c.T, 150)
		c.start(leader)
	case 1:
		c.set([2]string{name, next}, [2]string{name, last})
		h.await(c.T, 300)
	case 2:
		c.set([2]string{name, next})
		h.await(c.T, 300)
	case 3:
		c.servers[leader].terminate(c.T)
		h.await(c.T, 50)
		c.start(leader)
	}
	c.set()
	h.await(c.T, 150)
}

// It still takes itself for a member.
func TestANodeRemovedWhileItWasDownJoinsAgain(t *testing.T) {
	c := startTrio(t)
	must(t, c.client(c.urls[2]).Put(t.Context(), []byte("early"), nil))
	_, err := c.client(c.urls[2]).Get(t.Context(), []byte("early")) // so it knows of its vote
	must(t, err)
	c.servers[2].kill()
	c.leave(2, c.urls[:]...)
	first := c.client(c.urls[0])
	must(t, first.Put(t.Context(), []byte("late"), nil))
	c.start(2)
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		status, err := first.Status(t.Context())
		must(t, err)
		if len(status.Members) == 3 && status.Members[2].Voter {
			break
		} else if time.Now().After(deadline) {
			t.Fatalf("it has not come back: %+v", status)
		}
	}
	_, err = c.client(c.urls[2]).Stale().Get(t.Context(), []byte("late"))
	must(t, err)
}

func TestThreeProcessesStayLinearizableAndLoseNoWrite(t *testing.T) {
	rounds := seeds.Scale(8, 200)
	if testing.Short() {
		rounds = 2
	}
	c := startTrio(t)
	h := &history{began: time.Now()}
	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	// Three workers write and fail over. The others only read, each from its own node.
	for worker := range 6 {
		urls := []string{c.urls[worker%3], c.urls[(worker+1)%3], c.urls[(worker+2)%3]}
		if worker >= 3 {
			urls = urls[:1]
		}
		mine := c.client(urls...)
		workers.Go(func() { h.work(ctx, t, mine, worker, seeds.New(uint64(worker))) })
	}
	for round := range rounds {
		c.disturb(h, round)
	}
	stop()
	workers.Wait()
	if c.swallowed.Load() == 0 {
		t.Error("no message of raft's was cut off")
	}
	if result := porcupine.CheckOperationsTimeout(registers, h.ops, time.Minute); result != porcupine.Ok {
		t.Fatalf("the history of %d operations is %s", len(h.ops), result)
	}
	t.Logf("%d operations are linearizable, and %d writes were acknowledged", len(h.ops), len(h.marks))

	// A node that has lost its disk comes back empty. The log has long been cut.
	c.servers[2].kill()
	must(t, os.RemoveAll(c.dirs[2]))
	blank := startServer(t, c.dirs[2], c.args[2][:len(c.args[2])-1]...) // without --join
	c.leave(2, c.urls[2], c.urls[0], c.urls[1])
	blank.terminate(t)
	if !strings.Contains(blank.log.String(), "the node waits for") {
		t.Errorf("a node in no cluster logs %s", blank.log.String())
	}
	c.start(2)
	status, err := c.client(c.urls[2]).Status(t.Context())
	if err != nil || status.Snapshot == 0 || len(status.Members) != 3 {
		t.Errorf("the new node is %+v, %v", status, err)
	}
	for _, url := range c.urls {
		has := map[string]bool{}
		for e, err := range c.client(url).In("marks").Scan(t.Context(), client.Scan{}) {
			must(t, err)
			has[string(e.Key)] = true
		}
		for _, mark := range h.marks {
			if !has[mark] {
				t.Fatalf("%s has lost the write %s", url, mark)
			}
		}
	}
}
