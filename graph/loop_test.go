package graph

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
)

func begin(t *testing.T, db *soch.DB) *soch.Tx {
	t.Helper()
	tx, err := db.Begin()
	must(t, err)
	t.Cleanup(func() { _ = tx.Rollback() }) // The test may have ended it.
	return tx
}

// wantUnmoved runs a query twice, the second time with a loop that calls change after each result.
func wantUnmoved[T any](t *testing.T, what string, results iter.Seq2[T, error], change func()) {
	t.Helper()
	want := collect(t, results)
	var got []T
	for result, err := range results {
		must(t, err)
		got = append(got, result)
		change()
	}
	wantEqual(t, what, got, want)
}

func TestALoopInATransactionDoesNotChangeItsScan(t *testing.T) {
	large := NewProperties(map[string]string{"note": strings.Repeat("x", 2*maxCopiedProperties)})
	first := Edge{ID: ID{1}, Source: "a", Start: 1, End: At(Forever)}
	later := Edge{ID: ID{2}, Source: "a", Start: 2, End: At(Forever), Properties: large}
	for name, c := range map[string]struct {
		query Query
		write func(*Graph) error
	}{
		"end":    {AsOf(100), func(g *Graph) error { return g.End(later.ID, 200) }},
		"delete": {Query{Node: new("a")}, func(g *Graph) error { return g.Delete(later.ID) }},
	} {
		t.Run(name, func(t *testing.T) {
			db, g := open(t, soch.Options{})
			add(t, g, first)
			tx := begin(t, db)
			add(t, g.InTx(tx), later)
			var got []Edge
			for e, err := range g.InTx(tx).Scan(t.Context(), c.query) {
				must(t, err)
				got = append(got, e)
				if e == first {
					must(t, c.write(g.InTx(tx)))
				}
			}
			wantEqual(t, "edges", got, []Edge{first, later})
		})
	}
}

func TestNoLoopChangesItsQuery(t *testing.T) {
	seeds.Run(t, seeds.Scale(12, 500), func(t *testing.T, rng *rand.Rand) {
		m := &model{T: t, rng: rng, nodes: 8}
		db, g := open(t, soch.Options{})
		for range 60 {
			m.add(g)
		}
		tx := begin(t, db)
		b := db.NewBatch()
		handle := pick(rng, g.InTx(tx), g.InTx(tx), g.InBatch(b), g)
		change := func() {
			m.write(handle)
			must(t, b.Commit())
		}
		ctx := t.Context()
		for range 3 {
			node := m.node()
			wantUnmoved(t, "scan", handle.Scan(ctx, m.query()), change)
			wantUnmoved(t, "diff", handle.Diff(ctx, m.time(), m.time(), Query{}), change)
			wantUnmoved(t, "neighbors", handle.Neighbors(ctx, Query{Node: &node}, Neighborhood{Hops: 3}), change)
			wantUnmoved(t, "reach", handle.Reach(ctx, node, Journey{NonStrict: true}), change)
			m.checkScans(handle)
		}
		must(t, tx.Commit())
		wantIndexed(t, g, m.edges)
	})
}

func TestALoopMayReuseTheVariablesOfItsQuery(t *testing.T) {
	_, g := open(t, soch.Options{})
	for i := range int64(6) {
		add(t, g, Edge{Source: fmt.Sprint(i), Target: fmt.Sprint(i + 1), Type: "x", Start: i, End: At(i + 3)})
	}
	ctx := t.Context()

	types := []string{"x"}
	wantUnmoved(t, "types", g.Scan(ctx, Query{Types: types}), func() { types[0] = "y" })
	node := "2"
	wantUnmoved(t, "node", g.Diff(ctx, 1, 4, Query{Node: &node}), func() { node = "9" })
	var cursor Cursor
	wantUnmoved(t, "cursor", g.Diff(ctx, 1, 4, Query{After: &cursor}), func() { cursor.Start = 9 })

	var neighbor Neighbor
	neighbors := g.Neighbors(ctx, Query{Node: new("0")}, Neighborhood{Hops: 3, After: &neighbor})
	wantUnmoved(t, "neighbor", neighbors, func() { neighbor.Hops = 9 })

	var arrival Arrival
	wantUnmoved(t, "arrival", g.Reach(ctx, "0", Journey{After: &arrival}), func() { arrival.Time = 9 })
	types[0] = "x"
	wantUnmoved(t, "types of a journey", g.Reach(ctx, "0", Journey{Types: types}), func() { types[0] = "y" })
}

func TestAQueryInATransactionConflictsOnlyWithWhatItRead(t *testing.T) {
	for start, want := range map[int64]error{15: soch.ErrConflict, 25: nil} {
		db, g := open(t, soch.Options{})
		tx := begin(t, db)
		collect(t, g.InTx(tx).Scan(t.Context(), Query{From: At(10), To: At(20)}))
		add(t, g, Edge{Start: start})
		wantError(t, errors.Join(tx.Put(nil, nil), tx.Commit()), want)
	}
}
