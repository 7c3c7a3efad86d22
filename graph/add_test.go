package graph_test

import (
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/index"
)

func wantStoredByCommit(t *testing.T, g *graph.Graph, key index.TemporalKey, commit func() error) {
	t.Helper()
	_, err := g.Get(key)
	wantError(t, err, soch.ErrNotFound)
	must(t, commit())
	_, err = g.Get(key)
	must(t, err)
}

func TestAddToTransaction(t *testing.T) {
	db, g := open(t, t.TempDir(), nil)
	tx, err := db.Begin()
	must(t, err)
	key, err := graph.AddTo(g, tx, graph.Edge{Source: "a", Target: "b"})
	must(t, err)
	wantStoredByCommit(t, g, key, tx.Commit)
}

func TestAddToLoader(t *testing.T) {
	db, g := open(t, t.TempDir(), nil)
	l, err := db.NewLoader(t.Context())
	must(t, err)
	key, err := graph.AddTo(g, l, graph.Edge{Source: "a", Target: "b"})
	must(t, err)
	wantStoredByCommit(t, g, key, l.Commit)
	must(t, l.Close())
}
