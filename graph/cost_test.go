package graph

import (
	"encoding/binary"
	"fmt"
	"iter"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
)

const second = 1_000_000

// history loads n edges of the node "hub", one a second: events, and intervals of
// up to a minute. Five more last from the beginning to the end, or beyond it.
func history(t *testing.T, n int64) *Graph {
	db, g := open(t, soch.Options{})
	l, err := db.NewLoader(t.Context())
	must(t, err)
	load := g.InLoader(l)
	rng := seeds.New(1)
	for i := range n + 5 {
		e := Edge{Source: "hub", Target: fmt.Sprint(i % 1000), Start: i * second}
		switch {
		case i >= n:
			e.Target, e.Start, e.End = "old", i-n, At(pick(rng, n*second, 4*n*second, Forever))
		case i%4 == 0:
			e.End = At(e.Start + 1 + rng.Int64N(60*second))
		}
		binary.BigEndian.PutUint64(e.ID[:], uint64(i+1))
		add(t, load, e)
	}
	must(t, l.Commit())
	return g
}

// take runs a query up to a limit, and counts its results.
func take[T any](t *testing.T, limit int64, results iter.Seq2[T, error]) (n int64) {
	for _, err := range results {
		must(t, err)
		if n+1 == limit {
			return limit
		}
		n++
	}
	return n
}

func TestQueriesReadLittleMoreThanTheirAnswer(t *testing.T) {
	n := int64(1_000_000)
	if testing.Short() {
		n = 20_000
	}
	g := history(t, n)
	ctx := t.Context()
	hub := new("hub")
	mid := n / 2 * second
	scan := func(q Query, limit int64) func() int64 {
		return func() int64 { return take(t, limit, g.Scan(ctx, q)) }
	}
	for name, c := range map[string]struct {
		run   func() int64
		least int64 // results
		// extra is what it may read beyond two entries for each result: a probe for
		// each class of length, and the intervals that ended a little too early.
		extra int64
	}{
		"window":         {scan(Query{From: At(mid), To: At(mid + 100*second)}, 0), 100, -100},
		"node window":    {scan(Query{From: At(mid), To: At(mid + 100*second), Node: hub}, 0), 100, -100},
		"latest 10":      {scan(Query{To: At(mid), Node: hub, Reverse: true}, 10), 10, -10},
		"resumed":        {scan(Query{Node: hub, After: &Cursor{Start: mid}}, 10), 10, -10},
		"as of":          {scan(AsOf(mid+1), 0), 6, 30},
		"as of the end":  {scan(AsOf(2*n*second), 0), 1, 30},
		"node as of":     {scan(Query{From: At(mid), To: At(mid + 1), Active: true, Node: hub}, 0), 6, 30},
		"active window":  {scan(Query{From: At(mid), To: At(mid + 100*second), Active: true}, 0), 106, 0},
		"pair":           {scan(Query{Node: hub, Peer: new("old")}, 0), 5, 10},
		"pair window":    {scan(Query{From: At(mid), To: At(mid + 5000*second), Node: hub, Peer: new("4")}, 0), 5, 20},
		"diff":           {func() int64 { return take(t, 0, g.Diff(ctx, second*100, mid, Query{})) }, 2, 60},
		"reach the next": {func() int64 { return take(t, 20, g.Reach(ctx, "hub", Journey{From: At(mid)})) }, 20, 100},
		"neighbors": {func() int64 {
			q := Query{From: At(mid), To: At(mid + 100*second), Node: hub}
			return take(t, 0, g.Neighbors(ctx, q, Neighborhood{}))
		}, 100, -100},
	} {
		before := g.entriesRead.Load()
		results := c.run()
		read := g.entriesRead.Load() - before
		t.Logf("%s: %d results from %d entries", name, results, read)
		if results < c.least || read < results || read > 2*results+c.extra {
			t.Errorf("%s: want at least %d results, from at most %d entries", name, c.least, 2*results+c.extra)
		}
	}
}
