package graph

import (
	"errors"
	"iter"
	"reflect"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/vfs"
)

var (
	must      = testutil.Check
	wantError = testutil.WantError
)

func wantEqual[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// open opens a store in memory.
func open(t *testing.T, opts soch.Options) (*soch.DB, *Graph) {
	t.Helper()
	if opts.FS == nil {
		opts.FS = vfs.NewMem()
	}
	db, err := soch.Open("db", &opts)
	must(t, err)
	t.Cleanup(func() {
		if err := db.Close(); !errors.Is(err, soch.ErrClosed) {
			must(t, err)
		}
	})
	g, err := Open(db)
	must(t, err)
	return db, g
}

func add(t *testing.T, g *Graph, e Edge) ID {
	t.Helper()
	id, err := g.Add(e)
	must(t, err)
	return id
}

func collect[T any](t *testing.T, results iter.Seq2[T, error]) (all []T) {
	t.Helper()
	for result, err := range results {
		must(t, err)
		all = append(all, result)
	}
	return all
}

// lastError runs a query to its end.
func lastError[T any](results iter.Seq2[T, error]) (err error) {
	for _, err = range results {
		continue
	}
	return err
}

// wantIndexed checks that the indexes hold the entries of these edges, and no more.
func wantIndexed(t *testing.T, g *Graph, edges []Edge) {
	t.Helper()
	var got, want [keyspaceCount]map[string]string
	handles, err := g.keyspaces(true)
	must(t, err)
	for s, ks := range handles {
		got[s], want[s] = map[string]string{}, map[string]string{}
		it := ks.NewIter(soch.Range{})
		for key, value := range it.All() {
			got[s][string(key)] = string(value)
		}
		must(t, it.Close())
	}
	want[timeKeyspace][versionKey] = formatVersion
	for _, e := range edges {
		for _, entry := range new(encoder).encode(&e) {
			want[entry.keyspace][string(entry.key)] = string(entry.value)
		}
	}
	wantEqual(t, "indexes", got, want)
}
