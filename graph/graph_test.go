package graph_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/index"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func open(t *testing.T, dir string, opts *soch.Options) (*soch.DB, *graph.Graph) {
	t.Helper()
	db, err := soch.Open(dir, opts)
	must(t, err)
	t.Cleanup(func() {
		if err := db.Close(); !errors.Is(err, soch.ErrClosed) {
			must(t, err)
		}
	})
	g, err := graph.Open(db)
	must(t, err)
	return db, g
}

func add(t *testing.T, g *graph.Graph, e graph.Edge) index.TemporalKey {
	t.Helper()
	key, err := g.Add(e)
	must(t, err)
	return key
}

func collect(t *testing.T, g *graph.Graph, q graph.Query) (edges []graph.Edge) {
	t.Helper()
	for e, err := range g.Scan(t.Context(), q) {
		must(t, err)
		edges = append(edges, e)
	}
	return edges
}

// randomTime favours ties, both sides of 1970 and the ends of the range.
func randomTime(r *rand.Rand) int64 {
	return []int64{r.Int64N(9) - 4, r.Int64N(2000) - 1000, math.MinInt64, graph.Forever - 1}[r.IntN(4)]
}

func randomEdge(r *rand.Rand) graph.Edge {
	name := func() string { return []string{"", "a", "b", "\x00\xff", strings.Repeat("n", 200)}[r.IntN(5)] }
	e := graph.Edge{Source: name(), Target: name(), Type: name(), Start: randomTime(r)}
	if end := []int64{e.Start, randomTime(r), graph.Forever}[r.IntN(3)]; end > e.Start {
		e.End = graph.At(end)
	}
	if r.IntN(2) == 0 {
		e.Properties = map[string]string{name(): name(), name(): name()}
	}
	e.ID = e.ContentID(r.Uint64())
	return e
}

func bruteForce(all []graph.Edge, q graph.Query) (edges []graph.Edge) {
	from, hasFrom := q.From.Micros()
	to, hasTo := q.To.Micros()
	for _, e := range all {
		if (!hasFrom || e.Start >= from) && (!hasTo || e.Start < to) {
			edges = append(edges, e)
		}
	}
	slices.SortFunc(edges, func(a, b graph.Edge) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start), bytes.Compare(a.ID[:], b.ID[:]))
	})
	if q.Reverse {
		slices.Reverse(edges)
	}
	return edges
}

func TestAgreesWithBruteForce(t *testing.T) {
	for seed := range uint64(4) {
		r := rand.New(rand.NewPCG(seed, 0))
		bound := func() graph.Bound {
			return []graph.Bound{{}, graph.At(randomTime(r)), graph.At(randomTime(r))}[r.IntN(3)]
		}
		dir := t.TempDir()
		var all []graph.Edge
		for range 3 {
			db, g := open(t, dir, &soch.Options{MemtableSize: 64 << 10})
			for range 500 {
				all = append(all, randomEdge(r))
				add(t, g, all[len(all)-1])
			}
			for range 40 {
				q := graph.Query{From: bound(), To: bound(), Reverse: r.IntN(2) == 0}
				if got, want := collect(t, g, q), bruteForce(all, q); !reflect.DeepEqual(got, want) {
					t.Fatalf("seed %d: %+v gave %d edges that differ from the %d expected", seed, q, len(got), len(want))
				}
				want := all[r.IntN(len(all))]
				if got, err := g.Get(want.Key()); err != nil || !reflect.DeepEqual(got, want) {
					t.Fatalf("seed %d: got %+v and %v, want %+v", seed, got, err, want)
				}
			}
			must(t, db.Close())
		}
	}
}

func TestEdgesAndKeysShareABatchButNoKeyspace(t *testing.T) {
	db, g := open(t, t.TempDir(), nil)
	b := db.NewBatch()
	key, err := graph.AddTo(g, b, graph.Edge{Source: "a", Target: "b"})
	must(t, errors.Join(err, b.Put([]byte("offset"), []byte("1"))))
	_, err = g.Get(key)
	wantError(t, err, soch.ErrNotFound)

	must(t, b.Commit())
	_, err = g.Get(key)
	must(t, err)
	it := db.NewIter(soch.Range{})
	if !it.First() || string(it.Key()) != "offset" || it.Next() {
		t.Error("the plain keys are not just offset")
	}
	must(t, it.Close())
}

func TestScanSeesOneView(t *testing.T) {
	_, g := open(t, t.TempDir(), nil)
	add(t, g, graph.Edge{Start: 1})
	add(t, g, graph.Edge{Start: 1})
	seen := 0
	for _, err := range g.Scan(t.Context(), graph.Query{}) {
		must(t, err)
		if seen++; seen > 2 {
			break
		}
		add(t, g, graph.Edge{Start: 2})
	}
	if after := len(collect(t, g, graph.Query{})); seen != 2 || after != 4 {
		t.Errorf("saw %d edges and then %d, want 2 and 4", seen, after)
	}
}

func TestScanEndsWithTheReason(t *testing.T) {
	db, g := open(t, t.TempDir(), nil)
	for start := range int64(3) {
		add(t, g, graph.Edge{Start: start})
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var errs []error
	for _, err := range g.Scan(ctx, graph.Query{}) {
		errs = append(errs, err)
		cancel()
	}
	must(t, db.Close())
	for _, err := range g.Scan(t.Context(), graph.Query{}) {
		errs = append(errs, err)
	}
	if !slices.EqualFunc(errs, []error{nil, context.Canceled, soch.ErrClosed}, errors.Is) {
		t.Errorf("got %v", errs)
	}
}

func TestRefusedEdges(t *testing.T) {
	_, g := open(t, t.TempDir(), nil)
	_, err := g.Add(graph.Edge{Start: 1, End: graph.At(0)})
	wantError(t, err, graph.ErrInvalidEdge)
	_, err = g.Add(graph.Edge{Start: graph.Forever})
	wantError(t, err, graph.ErrInvalidEdge)
	_, err = g.Add(graph.Edge{Target: strings.Repeat("n", graph.MaxNameSize+1)})
	wantError(t, err, soch.ErrTooLarge)
	if edges := collect(t, g, graph.Query{}); edges != nil {
		t.Errorf("stored %v", edges)
	}
}

func TestReadOnlyStoreWithoutAGraph(t *testing.T) {
	dir := t.TempDir()
	db, err := soch.Open(dir, nil)
	must(t, err)
	must(t, db.Close())
	_, g := open(t, dir, &soch.Options{ReadOnly: true})
	if edges := collect(t, g, graph.Query{}); edges != nil {
		t.Errorf("found %v", edges)
	}
	_, err = g.Get(index.TemporalKey{})
	wantError(t, err, soch.ErrNotFound)
	_, err = g.Add(graph.Edge{})
	wantError(t, err, soch.ErrReadOnly)
}
