// Package graph keeps edges that are placed in time in a soch store, and answers
// who was linked to whom, and when.
//
// Edges live in keyspaces of their own, apart from the store's plain keys.
// Parallel edges, overlapping intervals and self-loops are kept as they are. All
// times are microseconds since 1970, and negative before.
//
// Each query reads one snapshot. A loop over a result takes its own when it
// begins, and may write to the graph meanwhile. An error, the context's included,
// is the last thing that it yields.
package graph

import (
	"fmt"

	"github.com/soch/soch"
)

// Graph is the edges of one store. The one from [Open] is safe for concurrent
// use and lasts until the store is closed; its writes are as durable as
// [soch.DB.Put]. The others are like the handle that they work through.
type Graph struct {
	*layout
	// readIn is nil if each query takes a snapshot.
	readIn func(*soch.Keyspace) reader
	// to is nil if each write commits by itself.
	to *writer
}

// Open returns the graph of db. A store that has none has an empty one, and gets its
// keyspaces with the first write.
func Open(db *soch.DB) (*Graph, error) {
	g := &Graph{layout: &layout{db: db}}
	if _, err := g.keyspaces(false); err != nil {
		return nil, fmt.Errorf("open graph: %w", err)
	}
	return g, nil
}

// InSnapshot returns the graph as it was at s, so that several queries agree.
// Its writes give [soch.ErrReadOnly].
func (g *Graph) InSnapshot(s *soch.Snapshot) *Graph {
	return &Graph{g.layout, func(ks *soch.Keyspace) reader { return s.In(ks) }, &writer{refusal: soch.ErrReadOnly}}
}

// InTx returns the graph inside tx: queries see its writes, which commit with all
// else in it. If only a part of an edge fits in tx, that is rolled back.
func (g *Graph) InTx(tx *soch.Tx) *Graph {
	readIn := func(ks *soch.Keyspace) reader { return tx.In(ks) }
	w := g.newWriter(func(ks *soch.Keyspace) putter { return tx.In(ks) }, readIn)
	w.abandon = tx.Rollback
	return &Graph{g.layout, readIn, w}
}

// InBatch returns a graph whose writes go into b. Its queries read a snapshot of
// the store, without b.
//
// Add, End and Delete check an id when they are called, against the store and the
// earlier writes in b. Use [Graph.InTx] if others may write the same id meanwhile.
func (g *Graph) InBatch(b *soch.Batch) *Graph {
	w := g.newWriter(func(ks *soch.Keyspace) putter { return b.In(ks) }, func(ks *soch.Keyspace) reader { return b.In(ks) })
	w.batch = b
	return &Graph{layout: g.layout, to: w}
}

// InLoader returns a graph whose Add goes into l. Its other writes give
// [errors.ErrUnsupported], and its queries read the store, without l.
//
// An id is checked against the store, but not against the load: two different
// edges in it must not have the same one, or the indexes will disagree about them.
func (g *Graph) InLoader(l *soch.Loader) *Graph {
	w := g.newWriter(func(ks *soch.Keyspace) putter { return l.In(ks) }, func(ks *soch.Keyspace) reader { return ks })
	return &Graph{layout: g.layout, to: w}
}
