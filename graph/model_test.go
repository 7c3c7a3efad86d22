package graph

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
)

// model makes random writes and queries, on a graph and on a slice of its edges.
type model struct {
	*testing.T
	rng   *rand.Rand
	nodes int
	wild  bool        // times lie all over their range, not just around zero
	used  map[ID]bool // has the extreme ids that a wild model has given out
	edges plainGraph
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// time favours ties, the edges' own bounds, powers of two and the ends of the range.
func (m *model) time() int64 {
	t := pick(m.rng, m.rng.Int64N(9)-4, m.rng.Int64N(80)-40)
	if m.wild {
		t = pick(
			m.rng,
			t,
			t+1<<m.rng.IntN(63),
			t-1<<m.rng.IntN(63),
			math.MinInt64+m.rng.Int64N(2),
			Forever-m.rng.Int64N(3),
		)
	}
	if len(m.edges) > 0 && m.rng.IntN(3) == 0 {
		e := pick(m.rng, m.edges...)
		if near := pick(m.rng, e.Start, e.lastMicro()) + m.rng.Int64N(3) - 1; m.wild || -100 < near && near < 100 {
			return near
		}
	}
	return t
}

func (m *model) bound() Bound { return pick(m.rng, Bound{}, At(m.time()), At(m.time())) }

func (m *model) node() string {
	n := m.rng.IntN(1 + m.rng.IntN(m.nodes))
	if m.wild && n == 2 {
		return strings.Repeat("\xff", MaxNameSize)
	}
	if odd := []string{"", "a", "ao", "\x01a", "\x00\xff", strings.Repeat("n", 200)}; n < len(odd) {
		return odd[n]
	}
	return fmt.Sprint(n)
}

func (m *model) types() []string { return pick(m.rng, nil, nil, []string{""}, []string{"x", "y"}) }

func (m *model) edge() Edge {
	e := Edge{Source: m.node(), Target: m.node(), Type: pick(m.rng, "", "x", "y"), Start: min(m.time(), Forever-1)}
	if end := pick(m.rng, e.Start, e.Start+1, m.time(), m.time(), Forever); end > e.Start {
		e.End = At(end)
	}
	if m.rng.IntN(2) == 0 {
		e.Properties = NewProperties(map[string]string{m.node(): m.node(), m.node(): m.node()})
	}
	if m.wild && m.rng.IntN(8) == 0 {
		e.Type = extremeName(m.rng)
		e.Properties = extremeProperties(m.rng)
	}
	return e
}

func (m *model) query() Query {
	q := Query{From: m.bound(), To: m.bound(), Active: m.rng.IntN(2) == 0}
	if m.rng.IntN(4) == 0 {
		q = AsOf(m.time())
	}
	if m.rng.IntN(3) > 0 {
		q.Node, q.Peer, q.Dir = new(m.node()), pick(m.rng, nil, new(m.node())), pick(m.rng, Both, Out, In)
	}
	if len(m.edges) > 0 && m.rng.IntN(3) == 0 {
		q.After = new(pick(m.rng, pick(m.rng, m.edges...).Cursor(), Cursor{Start: m.time()}))
	}
	q.Types, q.Reverse = m.types(), m.rng.IntN(2) == 0
	return q
}

func (m *model) add(g *Graph) {
	e := m.edge()
	e.ID = e.ContentID(m.rng.Uint64())
	if m.wild && m.rng.IntN(4) == 0 {
		id := extremeID(m.rng)
		if !m.used[id] {
			m.used[id] = true
			e.ID = id
		}
	}
	wantEqual(m.T, "id", add(m.T, g, e), e.ID)
	m.edges = append(m.edges, e)
}

func (m *model) write(g *Graph) {
	kind := m.rng.IntN(100)
	if len(m.edges) == 0 || kind < 65 {
		m.add(g)
		return
	}
	i := m.rng.IntN(len(m.edges))
	t := m.time()
	e := &m.edges[i]
	switch {
	case kind < 70:
		other := m.edge()
		other.ID = e.ID
		_, err := g.Add(other)
		wantError(m.T, err, ErrExists)
	case kind < 78:
		must(m.T, g.Delete(e.ID))
		wantError(m.T, g.Delete(e.ID), soch.ErrNotFound)
		m.edges = slices.Delete(m.edges, i, i+1)
	case kind < 99:
		m.end(g, e, min(t, Forever-1))
	default:
		had := len(m.edges)
		m.edges = slices.DeleteFunc(m.edges, func(e Edge) bool { return !endsAfter(e, t) })
		dropped, err := g.DropBefore(m.Context(), t)
		must(m.T, err)
		wantEqual(m.T, "dropped", dropped, int64(had-len(m.edges)))
	}
}

func (m *model) end(g *Graph, e *Edge, t int64) {
	ended := At(t)
	if t == e.Start {
		ended = Bound{}
	}
	err := g.End(e.ID, t)
	switch {
	case e.End != At(Forever) && e.End != ended:
		wantError(m.T, err, ErrNotOpen)
	case t < e.Start:
		wantError(m.T, err, ErrInvalidEdge)
	default:
		must(m.T, err)
		e.End = ended
	}
}

// writeSome makes writes in one of the four ways.
func (m *model) writeSome(db *soch.DB, g *Graph) {
	repeat := func(write func(*Graph), g *Graph) {
		for range m.rng.IntN(60) {
			write(g)
		}
	}
	switch m.rng.IntN(4) {
	case 0:
		repeat(m.write, g)
	case 1:
		b := db.NewBatch()
		repeat(m.write, g.InBatch(b))
		must(m.T, b.Commit())
	case 2:
		tx, err := db.Begin()
		must(m.T, err)
		repeat(m.write, g.InTx(tx))
		m.checkScans(g.InTx(tx))
		must(m.T, tx.Commit())
	case 3:
		l, err := db.NewLoader(m.Context())
		must(m.T, err)
		repeat(m.add, g.InLoader(l))
		must(m.T, l.Commit())
	}
}

func describe(q Query) string {
	node := *cmp.Or(q.Node, new("-"))
	peer := *cmp.Or(q.Peer, new("-"))
	return fmt.Sprintf("%+v, node %q, peer %q, after %v", q, node, peer, q.After)
}

func (m *model) checkScans(g *Graph) {
	q := m.query()
	want := m.edges.scan(q)
	wantEqual(m.T, "scan "+describe(q), collect(m.T, g.Scan(m.Context(), q)), want)
	n, err := g.Count(m.Context(), q)
	must(m.T, err)
	wantEqual(m.T, "count", n, int64(len(want)))
	if len(want) > 0 {
		e, err := g.Get(want[0].ID)
		must(m.T, err)
		wantEqual(m.T, "get", e, want[0])
	}

	t1 := m.time()
	t2 := m.time()
	q.From = Bound{}
	q.To = Bound{}
	changes := collect(m.T, g.Diff(m.Context(), t1, t2, q))
	wantEqual(m.T, fmt.Sprint("diff ", t1, t2, describe(q)), changes, m.edges.diff(t1, t2, q))

	var active []Edge
	for _, e := range m.edges.scan(Query{}) {
		if covers(e, t1) {
			active = append(active, e)
		}
	}
	wantEqual(m.T, fmt.Sprint("as of ", t1), collect(m.T, g.Scan(m.Context(), AsOf(t1))), active)
}

func (m *model) checkSummaries(g *Graph) {
	q := m.query()
	stats, err := g.stats(m.Context(), q, 3, pick(m.rng, 1, 5, 1000))
	must(m.T, err)
	wantEqual(m.T, "stats "+describe(q), stats, m.edges.stats(q, 3))
	if !m.wild {
		m.checkHistogram(g, q)
	} else {
		m.checkHistogramOfAllTime(g, q)
	}

	q.Node = new(m.node())
	q.Peer = nil
	q.Reverse = false
	q.After = nil
	within := Neighborhood{Hops: 1 + m.rng.IntN(3)}
	want := m.edges.neighbors(q, within.Hops)
	if skip := m.rng.IntN(4); skip > 0 && skip <= len(want) {
		within.After = &want[skip-1]
		want = append([]Neighbor(nil), want[skip:]...)
	}
	wantEqual(m.T, "neighbors "+describe(q), collect(m.T, g.Neighbors(m.Context(), q, within)), want)
}

func (m *model) checkHistogram(g *Graph, q Query) {
	width := 1 + m.rng.Int64N(2)*m.rng.Int64N(20)
	buckets, err := g.Histogram(m.Context(), q, Period{Duration: time.Duration(width) * time.Microsecond})
	must(m.T, err)
	if q.Reverse {
		slices.Reverse(buckets)
	}
	chosen := plainGraph(m.edges.scan(q))
	if q.From.set && q.To.set && q.From.micros >= q.To.micros {
		chosen = nil
	}
	for i, b := range buckets {
		want := Bucket{From: b.From, To: b.From + width}
		if i > 0 {
			want.From = buckets[i-1].To
		} else if q.From.set {
			want.From = q.From.micros
		}
		if q.To.set {
			want.To = min(want.To, q.To.micros)
		}
		want.Edges = int64(len(chosen.scan(Query{From: At(b.From), To: At(b.To), Active: q.Active})))
		wantEqual(m.T, "bucket of "+describe(q), b, want)
	}
	if len(chosen) > 0 {
		all := Query{From: At(buckets[0].From), To: At(buckets[len(buckets)-1].To), Active: q.Active}
		wantEqual(m.T, "edges in some bucket", len(chosen.scan(all)), len(chosen))
	}
}

// checkHistogramOfAllTime uses the widest buckets, since any others may be too many.
func (m *model) checkHistogramOfAllTime(g *Graph, q Query) {
	every := pick(
		m.rng,
		Period{Months: 120_000},
		Period{Days: 3_660_000},
		Period{Duration: math.MaxInt64 / 1000 * 1000},
	)
	q.Active = false
	buckets, err := g.Histogram(m.Context(), q, every)
	must(m.T, err)
	chosen := plainGraph(m.edges.scan(q))
	var total int64
	for _, b := range buckets {
		total += b.Edges
		if b.Edges != 0 {
			inside := chosen.scan(Query{From: At(b.From), To: At(b.To)})
			wantEqual(m.T, "bucket of "+describe(q), b.Edges, int64(len(inside)))
		}
	}
	wantEqual(m.T, "edges in some bucket of "+describe(q), total, int64(len(chosen)))
}

func (m *model) checkJourneys(g *Graph) {
	flip := func() bool { return m.rng.IntN(2) == 0 }
	origin := m.node()
	j := Journey{From: m.bound(), To: m.bound(), NonStrict: flip(), Trips: flip(), Undirected: flip(), Types: m.types()}
	what := fmt.Sprintf("from %q, %+v", origin, j)
	want := m.edges.reach(origin, j)
	got := map[string]int64{}
	arrivals := collect(m.T, g.Reach(m.Context(), origin, j))
	for i, a := range arrivals {
		got[a.Node] = a.Time
		if i > 0 && cmp.Or(cmp.Compare(arrivals[i-1].Time, a.Time), cmp.Compare(arrivals[i-1].Node, a.Node)) >= 0 {
			m.Fatalf("%s: %+v is out of order", what, a)
		}
	}
	wantEqual(m.T, "reach "+what, got, want)

	goal := m.node()
	steps, err := g.Path(m.Context(), origin, goal, j)
	if _, reached := want[goal]; !reached && goal != origin {
		wantError(m.T, err, soch.ErrNotFound)
		return
	}
	must(m.T, err)
	at := origin
	came := Bound{}
	for i, step := range steps {
		e := step.Via
		arrival, ok := cross(j, e, came)
		joined := e.Source == at && e.Target == step.Node || j.Undirected && e.Target == at && e.Source == step.Node
		if !ok || !joined || arrival != step.Time || arrival != want[step.Node] || step.Hops != i+1 {
			m.Fatalf("%s: step %d of %+v cannot be taken", what, i, steps)
		}
		modelled := m.edges[slices.IndexFunc(m.edges, func(x Edge) bool { return x.ID == e.ID })]
		wantEqual(m.T, "edge of a step", e, modelled)
		at, came = step.Node, At(arrival)
	}
	wantEqual(m.T, "end of the path", at, goal)

	if len(arrivals) > 1 {
		j.After = &arrivals[0]
		wantEqual(m.T, "resumed reach", collect(m.T, g.Reach(m.Context(), origin, j)), arrivals[1:])
	}
}

func TestEveryQueryAgreesWithBruteForce(t *testing.T) {
	count := seeds.Scale(40, 3000)
	if testing.Short() {
		count = 4
	}
	seeds.Run(t, count, func(t *testing.T, rng *rand.Rand) {
		m := &model{T: t, rng: rng, nodes: pick(rng, 3, 8, 40), wild: rng.IntN(3) == 0, used: map[ID]bool{}}
		db, g := open(t, soch.Options{MemtableSize: 64 << 10})
		for range 10 {
			m.writeSome(db, g)
			for range 10 {
				m.checkScans(g)
				m.checkSummaries(g)
				m.checkJourneys(g)
			}
		}
		wantIndexed(t, g, m.edges)
	})
}
