package machine

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func oneOf[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func extremeTime(rng *rand.Rand) *api.Time {
	const year0, year10000 = -62167219200e6, 253402300800e6
	micros := oneOf(rng,
		math.MinInt64, year0-1, year0, -1, 0, 1, year10000-1, year10000, math.MaxInt64-1, math.MaxInt64)
	return new(api.Time(oneOf(rng, int64(micros), int64(micros), int64(rng.Uint64()))))
}

// extremeText returns awkward bytes, or a text at or just over limit.
func extremeText(rng *rand.Rand, limit int) *api.Bytes {
	piece := oneOf(rng, "", "a", "\x00", "\xff", `"`, `\`, "\n", "\u2028", "\ufffd", "\xed\xa0\x80", `\ud800`, "null")
	if rng.IntN(10) == 0 {
		piece += strings.Repeat("x", limit-len(piece)+rng.IntN(2))
	}
	return new(api.Bytes(piece))
}

func extremeOp(rng *rand.Rand) api.Op {
	key := func() *api.Bytes { return extremeText(rng, soch.MaxKeySize) }
	name := func() *api.Bytes { return extremeText(rng, graph.MaxNameSize) }
	keyspace := *extremeText(rng, 1<<10)
	id := oneOf(rng, graph.ID{}, graph.ID{15: 1}, graph.ID([]byte(strings.Repeat("\xff", 16))))
	ttl := oneOf[time.Duration](rng, 1, time.Microsecond, math.MaxInt64).String()
	edge := api.Edge{ID: id, Source: name(), Target: name(), Type: *name(), Start: extremeTime(rng)}
	edge.End = oneOf(rng, nil, extremeTime(rng), new(api.Time(graph.Forever)))
	edge.Properties.Properties = graph.NewProperties(map[string]string{name().Text(): name().Text()})
	return oneOf(rng,
		api.Op{Op: api.Put, Keyspace: keyspace, Key: key(), Value: key(), Expires: extremeTime(rng)},
		api.Op{Op: api.Put, Keyspace: keyspace, Key: key(), Value: key(), Expires: extremeTime(rng)},
		api.Op{Op: api.Put, Keyspace: keyspace, Key: key(), Value: key(), TTL: ttl},
		api.Op{Op: api.Delete, Keyspace: keyspace, Key: key()},
		api.Op{Op: api.DeleteRange, Keyspace: keyspace, From: key(), To: oneOf(rng, nil, key())},
		api.Op{Op: api.DropKeyspace, Keyspace: keyspace},
		api.Op{Op: api.AddEdge, Edge: &edge, Again: rng.IntN(2) == 0},
		api.Op{Op: api.EndEdge, ID: &id, At: extremeTime(rng)},
		api.Op{Op: api.DeleteEdge, ID: &id},
		api.Op{Op: api.DropEdges, At: extremeTime(rng)},
	)
}

// extremeBatch returns a batch that passes the check which every release has made before logging one.
func extremeBatch(rng *rand.Rand, id int) api.Batch {
	for {
		b := api.Batch{ID: fmt.Sprintf("%0*d", oneOf(rng, 1, api.MaxIDSize), id)}
		if rng.IntN(4) == 0 {
			keyspace := oneOf(rng, *extremeText(rng, 1<<10), "graph/id", "soch/x", api.OwnKeyspace)
			b.If = []api.Condition{{Keyspace: keyspace, Key: extremeText(rng, soch.MaxKeySize), Exists: new(false)}}
		}
		for range 1 + rng.IntN(3) {
			b.Ops = append(b.Ops, extremeOp(rng))
		}
		if b.Check() == nil {
			return b
		}
	}
}

// wantStored checks that the last op of an accepted batch can be read back, if it stores anything.
func (s *State) wantStored(t *testing.T, op api.Op) {
	t.Helper()
	now := s.Now(false)
	if op.Op == api.Put && op.Expires != nil && int64(*op.Expires) > now.UnixMicro() {
		ks, err := s.Keyspace(string(op.Keyspace))
		must(t, err)
		value, expires, err := Get(ks, op.Key.Text(), now)
		must(t, err)
		if string(value) != op.Value.Text() || expires.UnixMicro() != int64(*op.Expires) {
			t.Fatalf("%.50q until %v came back as %.50q until %v", *op.Value, op.Expires, value, expires)
		}
	}
	if op.Op == api.AddEdge && !op.Again && op.Edge.ID != (graph.ID{}) {
		want := op.Edge.Edge()
		if want.End == graph.At(want.Start) {
			want.End = graph.Bound{}
		}
		got, err := s.Graph.Get(want.ID)
		must(t, err)
		if got != want {
			t.Fatalf("%.50v came back as %.50v", want, got)
		}
	}
}

func TestExtremeCommandsAreStoredOrRefused(t *testing.T) {
	seeds.Run(t, seeds.Scale(6, 200), func(t *testing.T, rng *rand.Rand) {
		fs := vfs.NewMem()
		s := open(t, fs)
		index := oneOf[uint64](rng, 1, math.MaxInt64, math.MaxUint64-100)
		now := time.UnixMicro(oneOf[int64](rng, math.MinInt64, 1e15, 1e15, math.MaxInt64-1))
		for i := range 80 {
			sent := extremeBatch(rng, i)
			body, err := api.Marshal(sent)
			must(t, err)
			var decoded api.Batch
			must(t, api.Unmarshal(body, &decoded))
			if !reflect.DeepEqual(decoded, sent) {
				t.Fatalf("%.500s does not decode to what was encoded", body)
			}

			before, err := s.Keyspaces()
			must(t, err)
			result, err := s.Apply(index+uint64(i), Command(now, body))
			must(t, err)
			if rng.IntN(10) == 0 {
				must(t, s.DB.Flush())
				fs = fs.PowerCut(rng.Uint64())
				s = open(t, fs)
			}
			after, err := s.Keyspaces()
			must(t, err)
			switch {
			case s.Applied() != index+uint64(i):
				t.Fatalf("the index %d came back as %d", index+uint64(i), s.Applied())
			case result.Error == nil:
				s.wantStored(t, sent.Ops[len(sent.Ops)-1])
			case !reflect.DeepEqual(before, after):
				t.Fatalf("%v, and the keyspaces went from %.20q to %.20q", result.Error, before, after)
			}
		}
	})
}

// A node now refuses such a bound, but a log may hold one that was acknowledged.
func TestALoggedRangeWithALongBoundHasTheAnswerThatItHad(t *testing.T) {
	long := api.Op{Op: api.DeleteRange, Keyspace: "new", From: new(api.Bytes(strings.Repeat("k", soch.MaxKeySize+1)))}
	put := api.Op{Op: api.Put, Keyspace: "new", Key: new(api.Bytes("k")), Value: new(api.Bytes("v"))}
	for i, want := range []struct {
		ops     []api.Op
		refused bool
	}{
		{[]api.Op{put, long}, true},
		{[]api.Op{long, put}, false},
		{[]api.Op{long}, false},
	} {
		result := open(t, vfs.NewMem()).mustApply(t, want.ops...)
		if (result.Error != nil) != want.refused {
			t.Errorf("batch %d gives %v", i, result.Error)
		}
	}
}

func (s *State) mustApply(t *testing.T, ops ...api.Op) api.Result {
	t.Helper()
	index := s.Applied() + 1
	body, err := api.Marshal(api.Batch{ID: fmt.Sprint(index), Ops: ops})
	must(t, err)
	result, err := s.Apply(index, Command(time.Unix(1e9, 0), body))
	must(t, err)
	return result
}

// Ending an edge writes its properties again, so a small request can fill the largest batch. This one
// has room for its own ops, and none for the record of its result.
func TestABatchThatFillsUpAsItIsAppliedIsRefused(t *testing.T) {
	const limit = 4 << 20
	s := open(t, vfs.NewMem())
	s.batchLimit = limit

	const edges = 64
	properties := graph.NewProperties(map[string]string{"p": strings.Repeat("p", limit/edges-1000)})
	trial := s.DB.NewBatch()
	var ends []api.Op
	for i := range uint16(edges) {
		e := graph.Edge{End: graph.At(graph.Forever), Properties: properties}
		binary.BigEndian.PutUint16(e.ID[:], i+1)
		_, err := s.Graph.Add(e)
		must(t, err)
		must(t, s.Graph.InBatch(trial).End(e.ID, 1))
		ends = append(ends, api.Op{Op: api.EndEdge, ID: &e.ID, At: new(api.Time(1))})
	}
	const putFraming = 16
	value := api.Bytes(strings.Repeat("v", limit-trial.Size()-putFraming))
	put := api.Op{Op: api.Put, Key: new(api.Bytes("k")), Value: &value}
	refusal := s.mustApply(t, append(ends, put)...).Error
	if refusal == nil || refusal.Code != "too_large" {
		t.Fatalf("the full batch gives %v", refusal)
	}
	refusal = s.mustApply(t, ends...).Error
	if refusal != nil {
		t.Fatalf("the batch without the put gives %v", refusal)
	}
}
