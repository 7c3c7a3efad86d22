package machine

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

var must = testutil.Check

func open(t testing.TB, fs vfs.FS) *State {
	s, err := Open("state", soch.Options{FS: fs, MemoryBudget: 1 << 20}, false)
	must(t, err)
	t.Cleanup(func() { must(t, s.DB.Close()) })
	return s
}

func someBatch(rng *rand.Rand) api.Batch {
	few := func() *api.Bytes { return new(api.Bytes(fmt.Sprint(rng.IntN(3)))) }
	keyspace := []api.Bytes{"", "", "other"}[rng.IntN(3)]
	id := &graph.ID{byte(1 + rng.IntN(3))}
	b := api.Batch{ID: fmt.Sprint(rng.IntN(400))}
	if rng.IntN(2) == 0 {
		b.If = []api.Condition{{Keyspace: keyspace, Key: few(), Exists: new(rng.IntN(2) == 0)}}
	}
	put := api.Op{Op: api.Put, Keyspace: keyspace, Key: few(), Value: few(), TTL: fmt.Sprint(1+rng.IntN(9), "s")}
	b.Ops = [][]api.Op{
		{put}, {put}, {put}, {put, {Op: api.DeleteEdge, ID: id}}, {{Op: api.DeleteRange, From: few()}},
		{{Op: api.DropKeyspace, Keyspace: "other"}},
		{{Op: api.DropEdges, At: new(api.Time(graph.Forever))}},
		{{Op: api.EndEdge, ID: id}},
		{{Op: api.AddEdge, Edge: &api.Edge{Source: few(), Target: few()}}},
		{{Op: api.AddEdge, Edge: &api.Edge{ID: *id, Source: few(), Target: few(), End: new(api.Time(graph.Forever))}}},
	}[rng.IntN(10)]
	if b.Check() != nil { // no node would take it
		b.If = nil
	}
	return b
}

func (s *State) dump(t *testing.T) map[string]string {
	names, err := s.DB.Keyspaces()
	must(t, err)
	all := map[string]string{}
	for _, name := range names {
		ks, err := s.DB.Keyspace(name, nil)
		must(t, err)
		it := ks.NewIter(soch.Range{})
		for all[name] = ""; it.Next(); {
			if Live(it, s.Now(false)) {
				all[name+"/"+string(it.Key())] = fmt.Sprintf("%q %v", it.Value(), it.Expires())
			}
		}
		must(t, it.Close())
	}
	return all
}

// One replica runs undisturbed. The other compacts, loses power, and applies again what it lost.
func TestReplicasAgreeWhateverBefallsOne(t *testing.T) {
	seeds.Run(t, seeds.Scale(6, 300), func(t *testing.T, rng *rand.Rand) {
		calm := open(t, vfs.NewMem())
		now := time.Unix(1e9, 0)
		commands := [][]byte{nil}
		results := []api.Result{{}}
		for index := range uint64(300) {
			now = now.Add(time.Duration(rng.IntN(3000)-1000) * time.Millisecond) // leaders' clocks differ
			body, err := api.Marshal(someBatch(rng))
			must(t, err)
			commands = append(commands, Command(now, body))
			result, err := calm.Apply(index+1, commands[index+1])
			must(t, err)
			results = append(results, result)
		}
		fs := vfs.NewMem()
		s := open(t, fs)
		for s.Applied() < calm.Applied() {
			index := s.Applied() + 1
			if got, err := s.Apply(index, commands[index]); err != nil || !reflect.DeepEqual(got, results[index]) {
				t.Fatalf("%s gave %+v, %v; and before %+v", commands[index], got, err, results[index])
			}
			switch rng.IntN(20) {
			case 0:
				must(t, s.DB.Compact(t.Context(), soch.Range{}))
			case 1:
				fs = fs.PowerCut(rng.Uint64())
				s = open(t, fs)
			}
		}
		got := s.dump(t)
		want := calm.dump(t)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("\n got %q\nwant %q", got, want)
		}
	})
}

func TestCompactionGoesByATimeThatIsOnDisk(t *testing.T) {
	fs := vfs.NewMem()
	s := open(t, fs)
	start := time.Unix(1e9, 0)
	for i := range uint64(40) {
		_, err := s.Apply(i+1, Command(start.Add(time.Duration(i)*time.Second), nil))
		must(t, err)
		durable := s.durableMicros.Load()
		after := open(t, fs.PowerCut(i))
		if durable > after.micros.Load() || s.micros.Load()-durable >= clockSyncEvery.Microseconds() {
			t.Fatalf("at %d s the store's clock is %d, and the disk has %d", i, durable, after.micros.Load())
		}
	}
}

func TestACommandOfALaterReleaseStopsTheReplica(t *testing.T) {
	s := open(t, vfs.NewMem())
	unknownOp := Command(time.Now(), []byte(`{"ops":[{"op":"merge"}]}`))
	for _, command := range [][]byte{{2, 0, 0, 0, 0, 0, 0, 0, 0}, unknownOp} {
		if _, err := s.Apply(1, command); !errors.Is(err, errors.ErrUnsupported) || s.Applied() != 0 {
			t.Errorf("%q: %v", command, err)
		}
	}
}

// Whatever passes a node's check must not stop the cluster.
func FuzzApply(f *testing.F) {
	for seed := range uint64(20) {
		body, err := api.Marshal(someBatch(seeds.New(seed)))
		must(f, err)
		f.Add(body)
	}
	f.Add([]byte(`{"ops":[{"op":"add_edge","edge":{"source":null,"properties":null}},` +
		`{"op":"put","key":{"base64":"/w=="},"value":"","expires":-1}]}`))
	s := open(f, vfs.NewMem())
	f.Fuzz(func(t *testing.T, request []byte) {
		var b api.Batch
		if api.Unmarshal(request, &b) != nil || b.Check() != nil {
			return
		}
		body, err := api.Marshal(b)
		must(t, err)
		_, err = s.Apply(s.Applied()+1, Command(time.Unix(int64(s.Applied())*1000, 0), body))
		must(t, err)
	})
}
