package graph

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/soch/soch"
)

// reader is a keyspace in a store, a snapshot or a transaction.
type reader interface {
	AppendGet(dst, key []byte) ([]byte, error)
	NewIter(soch.Range) *soch.Iter
}

// source gives the reader of each keyspace in one handle.
type source func(*soch.Keyspace) reader

func inStore(ks *soch.Keyspace) reader { return ks }

func inSnapshot(s *soch.Snapshot) source {
	return func(ks *soch.Keyspace) reader { return s.In(ks) }
}

func inTx(tx *soch.Tx) source {
	return func(ks *soch.Keyspace) reader { return tx.In(ks) }
}

func inBatch(b *soch.Batch) source {
	return func(ks *soch.Keyspace) reader { return b.In(ks) }
}

// through returns a graph that is only for queries, which read from a source.
func (l *layout) through(from source) *Graph { return &Graph{layout: l, readIn: from} }

// reading is one query's hold on one state of the graph.
type reading struct {
	ctx        context.Context
	keyspaces  *keyspaces // nil if there is no graph
	readIn     source
	key, value []byte
	entries    int64
}

// errStop ends a query early, and is no failure.
var errStop = errors.New("stop")

func (g *Graph) read(ctx context.Context, query func(*reading) error) (err error) {
	r := &reading{ctx: ctx, readIn: g.readIn}
	switch {
	case g.unusable != nil:
		return g.unusable
	case g.tx != nil:
		// A query reads many times, and the caller's loop may write to the transaction in between.
		r.readIn = inTx(g.tx.Frozen())
	case r.readIn == nil:
		s, err := g.db.Snapshot()
		if err != nil {
			return err
		}
		defer s.Close() //nolint:errcheck // it fails only if it is closed already
		r.readIn = inSnapshot(s)
	}
	// After the snapshot, so that a keyspace that is missing has nothing in it.
	if r.keyspaces, err = g.keyspaces(false); err != nil {
		return err
	}
	if err = ctx.Err(); err == nil {
		err = query(r)
	}
	g.entriesRead.Add(r.entries)
	if errors.Is(err, errStop) {
		return nil
	}
	return err
}

// stream makes a loop out of a query that emits its results.
func stream[T any](ctx context.Context, g *Graph, query func(r *reading, emit func(T) error) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		emit := func(result T) error {
			if !yield(result, nil) {
				return errStop
			}
			return ctx.Err()
		}
		if err := g.read(ctx, func(r *reading) error { return query(r, emit) }); err != nil {
			var none T
			yield(none, err)
		}
	}
}

func (r *reading) in(s space) reader { return r.readIn(r.keyspaces[s]) }

// get returns the value of r.key, which holds until the next call.
func (r *reading) get(s space) (value []byte, found bool, err error) {
	if r.keyspaces == nil {
		return nil, false, nil
	}
	r.entries++
	if r.value, err = r.in(s).AppendGet(r.value[:0], r.key); errors.Is(err, soch.ErrNotFound) {
		return nil, false, nil
	}
	return r.value, err == nil, err
}

// byID reads the edge that has an id, if there is one.
func (r *reading) byID(id ID) (e Edge, found bool, err error) {
	r.key = append(r.key[:0], id[:]...)
	start, found, err := r.get(idSpace)
	if !found {
		return e, false, err
	}
	if len(start) > 8 {
		return e, false, malformed(id)
	}
	err = r.record(&e, Cursor{startOf(start), id})
	if errors.Is(err, soch.ErrNotFound) {
		return e, false, nil
	}
	return e, err == nil, err
}

// record reads an edge that another index has named.
func (r *reading) record(e *Edge, at Cursor) error {
	r.key = appendTemporal(r.key[:0], at)
	value, found, err := r.get(timeSpace)
	if err != nil {
		return err
	} else if !found {
		return notFound(at.ID)
	}
	if !decode(e, at, value, 0, "") {
		return malformed(at.ID)
	}
	return nil
}

func notFound(id ID) error { return fmt.Errorf("edge %v: %w", id, soch.ErrNotFound) }

func malformedKey(key []byte) error {
	return fmt.Errorf("graph: a key of %d bytes is malformed: %w", len(key), soch.ErrCorrupt)
}

func malformed(id ID) error {
	return fmt.Errorf("graph: an entry of edge %v is malformed: %w", id, soch.ErrCorrupt)
}
