package graphbench

import (
	"bytes"
	"cmp"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/soch/soch/graph"
)

func TestHistoryHasTheStatedShape(t *testing.T) {
	const count = 300_000
	h := newHistory(count, 1)
	ids := map[graph.ID]bool{}
	degrees := map[string]int{}
	var lengths []int64
	var open, long, late int
	var latest int64
	for e := range h.edges(0, count) {
		ids[e.ID] = true
		degrees[e.Source]++
		if e.Start < latest {
			late++
		}
		latest = max(latest, e.Start)
		switch end, ok := e.End.Micros(); {
		case !ok:
		case end == graph.Forever:
			open++
		case end-e.Start > 7*day:
			long++
		default:
			lengths = append(lengths, end-e.Start)
		}
	}
	slices.Sort(lengths)
	for _, c := range []struct {
		what          string
		got, from, to int
	}{
		{"distinct ids", len(ids), count, count},
		{"days", int((latest - epoch) / day), 364, 364},
		{"edges out of order", late, count / 100, count / 10},
		{"intervals", len(lengths), count * 29 / 100, count * 31 / 100},
		{"median seconds", int(lengths[len(lengths)/2] / 1e6), 170, 190},
		{"open intervals", open, 1, 10},
		{"very long intervals", long, 1, 10},
		{"sources", len(degrees), count / 4, count / 2},
		{"highest degree", slices.Max(slices.Collect(maps.Values(degrees))), count / 20, count / 10},
	} {
		if c.got < c.from || c.got > c.to {
			t.Errorf("%s: %d, want %d to %d", c.what, c.got, c.from, c.to)
		}
	}
	edge := func(seed uint64) graph.Edge { return newHistory(count, seed).edge(7, map[string]string{}) }
	if first := edge(1); !reflect.DeepEqual(first, edge(1)) || first.ID == edge(2).ID {
		t.Error("the seed alone does not decide an edge")
	}
}

// bruteForce answers from the edges themselves.
func bruteForce(h history) func(query, func(graph.Edge, string)) error {
	var all []graph.Edge
	for i := range h.count {
		all = append(all, h.edge(i, map[string]string{}))
	}
	slices.SortFunc(all, func(a, b graph.Edge) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start), bytes.Compare(a.ID[:], b.ID[:]))
	})
	return func(q query, see func(graph.Edge, string)) error {
		var found []graph.Edge
		for _, e := range all {
			if q.matches(e) {
				found = append(found, e)
			}
		}
		if q.kind == latestOut || q.kind == latestBoth {
			slices.Reverse(found)
			found = found[:min(len(found), latestCount)]
		}
		for _, e := range found {
			see(e, "")
		}
		return nil
	}
}

func (q query) matches(e graph.Edge) bool {
	inWindow := q.from <= e.Start && e.Start < q.to
	out := e.Source == q.node
	in := e.Target == q.node
	switch q.kind {
	case window:
		return inWindow
	case nodeOut:
		return inWindow && out
	case nodeBoth:
		return inWindow && (out || in)
	case latestOut:
		return e.Start < q.at && out
	case latestBoth:
		return e.Start < q.at && (out || in)
	case pair:
		return inWindow && out && e.Target == q.peer
	case byID:
		return e.ID == q.id
	default:
		end, _ := e.End.Micros()
		return e.Start == q.at || e.Start < q.at && q.at < end
	}
}

// With the tag sqlite, this tests SQLite and its query plans too.
func TestEnginesAnswerAsBruteForceDoes(t *testing.T) {
	h := newHistory(3000, 1)
	model := bruteForce(h)
	for engine := range engines {
		j := job{Engine: engine, Dir: t.TempDir(), Edges: h.count, Seed: h.seed,
			Kinds: kinds, Duration: time.Nanosecond}
		r := run{Results: map[string]result{}}
		for _, j.Phase = range []string{loadPhase, queryPhase, addPhase} {
			measured, err := j.run()
			if err != nil {
				t.Fatalf("%s, %s: %v", engine, j.Phase, err)
			}
			r.join(engine, measured)
		}
		compare := func(name string, got answers, ask func(query, func(graph.Edge, string)) error, queries []query) {
			if want, err := digest(ask, queries); err != nil || got != want || want.Edges == 0 {
				t.Errorf("%s, %s: %+v, want %+v and some edges (%v)", engine, name, got, want, err)
			}
		}
		for _, k := range kinds[:len(kinds)-1] {
			compare(string(k), r.Results[engine].Answers[string(k)], model, h.round(k, 0))
		}
		grown := h
		grown.count += h.count / addedShare
		queries := append(grown.round(window, 0), grown.round(nodeBoth, 0)...)
		compare(addPhase, r.Results[engine].Answers[addPhase], bruteForce(grown), queries)

		// So thin a history has nothing active at most instants: ask at the ends of edges.
		var instants []query
		for e := range h.edges(0, 100) {
			instants = append(instants, query{kind: asOf, at: e.Start})
			if end, ok := e.End.Micros(); ok {
				instants = append(instants, query{kind: asOf, at: end - 1}, query{kind: asOf, at: end})
			}
		}
		if _, err := j.use(func(s store) error {
			got, err := digest(s.ask, instants)
			compare(string(asOf), got, model, instants)
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSavedRunsAreJoinedAndJudged(t *testing.T) {
	save := func(engine string, edges uint64, rate, disk float64, digest string) string {
		path := filepath.Join(t.TempDir(), "run.json")
		figures := map[string]float64{"window": rate, diskRow: disk}
		measured := result{figures, map[string]answers{"window": {1, 5, digest}}}
		if err := (run{Edges: edges, Results: map[string]result{engine: measured}}).save(path); err != nil {
			t.Fatal(err)
		}
		return path
	}
	peer := save(sqliteEngine, 1000, 100, 400, "a")
	r, err := loadRuns([]string{peer, save(sochEngine, 1000, 1, 1, "b"), save(sochEngine, 1000, 300, 204, "a")})
	want := [][]string{
		{"window", "5.00", "300/s", "100/s", "3.00×", "≥ 3×", "met"},
		{"disk per edge", "", "204 B", "400 B", "0.51×", "≤ 0.5×", "MISSED"},
	}
	if got := r.cells()[1:]; err != nil || r.check() != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %q (%v, %v), want %q", got, err, r.check(), want)
	}
	if r, err := loadRuns([]string{peer, save(sochEngine, 1000, 1, 1, "b")}); err != nil || r.check() == nil {
		t.Errorf("different answers passed the check (%v)", err)
	}
	if _, err := loadRuns([]string{peer, save(sochEngine, 2000, 1, 1, "a")}); err == nil {
		t.Error("runs of different sizes were joined")
	}
}
