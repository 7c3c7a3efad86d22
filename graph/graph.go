package graph

import (
	"errors"
	"fmt"

	"github.com/soch/soch"
)

// Graph is the edges of one store. The one from [Open] is safe for concurrent
// use and lasts until the store is closed; its writes are as durable as
// [soch.DB.Put]. The others are like the handle that they work through.
type Graph struct {
	*layout
	// readIn is where queries read. It is nil if each query takes its own snapshot, or reads tx.
	readIn readSource
	// tx is set inside a transaction.
	tx *soch.Tx
	// writer receives the writes. It is nil if each write commits in a transaction of its own.
	writer *writer
	// unusable, if it is set, is the error of every call.
	unusable error
}

// Open returns the graph of db, and writes nothing. A store that has none has an empty one, and gets its
// keyspaces with the first write.
func Open(db *soch.DB) (*Graph, error) {
	if db == nil {
		return nil, errors.New("open graph: the store is nil")
	}
	g := &Graph{layout: &layout{db: db}}
	if _, err := g.keyspaces(false); err != nil {
		return nil, fmt.Errorf("open graph: %w", err)
	}
	return g, nil
}

// InSnapshot returns the graph as it was at s, so that several queries agree.
// Its writes give [soch.ErrReadOnly].
func (g *Graph) InSnapshot(s *soch.Snapshot) *Graph {
	if s == nil {
		return g.withNilHandle("snapshot")
	}
	return &Graph{layout: g.layout, readIn: inSnapshot(s), writer: &writer{refusal: soch.ErrReadOnly}}
}

// InTx returns the graph inside tx, whose writes commit with all else in it. A query sees the writes that tx
// had when its loop began. If only a part of an edge fits in tx, that is rolled back.
//
// Unless tx is one of [soch.DB.View], InTx creates the graph's keyspaces if the store has none.
func (g *Graph) InTx(tx *soch.Tx) *Graph {
	if tx == nil {
		return g.withNilHandle("transaction")
	}
	if tx.ReadOnly() {
		return &Graph{layout: g.layout, readIn: inTx(tx), writer: &writer{refusal: soch.ErrReadOnly}}
	}
	w := &writer{layout: g.layout, readIn: inTx(tx), tx: tx}
	w.writeIn = func(ks *soch.Keyspace) putter { return tx.In(ks) }
	// A query needs the keyspaces too. Without them, tx could not record that it found the graph empty.
	w.refusal = w.open()
	return &Graph{layout: g.layout, tx: tx, writer: w}
}

// InBatch returns a graph whose writes go into b. Its queries read a snapshot of
// the store, without b.
//
// Add, End and Delete check an id when they are called, against the store and the earlier writes in b. If a
// different edge has taken one of those ids by the time of b.Commit, that gives [ErrExists] and changes nothing.
// Where b and another writer end or delete the same edge, the later commit wins.
func (g *Graph) InBatch(b *soch.Batch) *Graph {
	if b == nil {
		return g.withNilHandle("batch")
	}
	w := &writer{layout: g.layout, readIn: inBatch(b), batch: b}
	w.writeIn = func(ks *soch.Keyspace) putter { return b.In(ks) }
	return &Graph{layout: g.layout, writer: w}
}

// InLoader returns a graph whose Add goes into l. Its other writes give
// [errors.ErrUnsupported], and its queries read the store, without l.
//
// Add checks an id against the store, and l.Commit checks the rest. That gives [ErrExists], and loads nothing,
// if a different edge with an id of the load has been stored meanwhile, or if two edges in the load have one id.
// The exception is two that have the same keys in every index, as equal edges do: the later one is loaded.
func (g *Graph) InLoader(l *soch.Loader) *Graph {
	if l == nil {
		return g.withNilHandle("loader")
	}
	w := &writer{layout: g.layout, readIn: inStore, loader: l}
	w.writeIn = func(ks *soch.Keyspace) putter { return l.In(ks) }
	return &Graph{layout: g.layout, writer: w}
}

// withNilHandle returns a graph on which every call fails, because the named handle is nil.
func (g *Graph) withNilHandle(handle string) *Graph {
	err := fmt.Errorf("graph: the %s is nil", handle)
	return &Graph{layout: g.layout, writer: &writer{refusal: err}, unusable: err}
}
