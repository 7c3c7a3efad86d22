// Package graph keeps edges that are placed in time in a soch store, and
// streams those of a time window.
//
// Edges live in a keyspace of their own, apart from the store's plain keys.
// Parallel edges, overlapping intervals and self-loops are kept as they are.
package graph

import (
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/soch/soch"
	"github.com/soch/soch/index"
)

const (
	timeKeyspace = "graph/time"
	// Windows read neighbours in time, and large blocks compress them better.
	timeBlockSize = 64 << 10
)

// Graph is the edges of one store. It is safe for concurrent use, and lasts
// until the store is closed.
type Graph struct {
	db     *soch.DB
	byTime *soch.Keyspace // nil if a read-only store had no graph
}

// Open returns the graph of db. On a read-only store that has none, the graph
// is empty.
func Open(db *soch.DB) (*Graph, error) {
	byTime, err := db.Keyspace(timeKeyspace, &soch.KeyspaceOptions{BlockSize: timeBlockSize})
	if errors.Is(err, soch.ErrNotFound) {
		return &Graph{db: db}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("open graph: %w", err)
	}
	return &Graph{db: db, byTime: byTime}, nil
}

// Add stores e and returns its key. No two edges may share an ID; adding the
// same edge again changes nothing.
func (g *Graph) Add(e Edge) (index.TemporalKey, error) {
	b := g.db.NewBatch()
	key, err := AddTo(g, b, e)
	if err != nil {
		return key, err
	}
	return key, b.Commit()
}

// writer is what [soch.Batch], [soch.Tx] and [soch.Loader] have in common.
type writer[W any] interface {
	In(*soch.Keyspace) W
	Put(key, value []byte) error
}

// AddTo is [Graph.Add] into a [soch.Batch], [soch.Tx] or [soch.Loader] of g's
// store: e is stored when w commits, together with all else in w. An invalid
// edge leaves w as it was.
func AddTo[W writer[W]](g *Graph, w W, e Edge) (index.TemporalKey, error) {
	if g.byTime == nil {
		return index.TemporalKey{}, soch.ErrReadOnly
	}
	if err := e.validate(); err != nil {
		return index.TemporalKey{}, err
	}
	if e.ID == (ID{}) {
		_, _ = rand.Read(e.ID[:]) // documented never to fail
	}
	key := e.Key()
	return key, w.In(g.byTime).Put(key[:], encodeEdge(e))
}

// Get returns the edge with the given key, or soch.ErrNotFound.
func (g *Graph) Get(key index.TemporalKey) (Edge, error) {
	if g.byTime == nil {
		return Edge{}, soch.ErrNotFound
	}
	value, err := g.byTime.Get(key[:])
	if err != nil {
		return Edge{}, err
	}
	return decodeEdge(key[:], value)
}
