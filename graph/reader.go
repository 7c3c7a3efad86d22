package graph

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/soch/soch"
)

// keyspaceReader reads one keyspace of a store, a snapshot, a transaction or a batch.
type keyspaceReader interface {
	AppendGet(dst, key []byte) ([]byte, error)
	NewIter(soch.Range) *soch.Iter
}

// readSource says where reads go. It returns the reader of a keyspace in one such handle.
type readSource func(*soch.Keyspace) keyspaceReader

func inStore(ks *soch.Keyspace) keyspaceReader { return ks }

func inSnapshot(s *soch.Snapshot) readSource {
	return func(ks *soch.Keyspace) keyspaceReader { return s.In(ks) }
}

func inTx(tx *soch.Tx) readSource {
	return func(ks *soch.Keyspace) keyspaceReader { return tx.In(ks) }
}

func inBatch(b *soch.Batch) readSource {
	return func(ks *soch.Keyspace) keyspaceReader { return b.In(ks) }
}

// readingFrom returns a graph that serves only for queries, which read from the given source.
func (l *layout) readingFrom(from readSource) *Graph { return &Graph{layout: l, readIn: from} }

// queryReader does all the reads of one query, from one state of the graph. It serves one goroutine.
type queryReader struct {
	ctx       context.Context
	keyspaces *keyspaces // nil if the store has no graph
	readIn    readSource

	// key and value are the buffers of get.
	key, value []byte
	// entriesRead counts the keys that the query has looked at.
	entriesRead int64
}

// errStop is returned by a callback to end a query early. Graph.read does not report it as a failure.
var errStop = errors.New("stop")

// read calls query with a queryReader. Unless g is bound to a handle, that reads a new snapshot, which is released
// when query returns.
func (g *Graph) read(ctx context.Context, query func(*queryReader) error) (err error) {
	r := &queryReader{ctx: ctx, readIn: g.readIn}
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
	// Look the keyspaces up after taking the snapshot. One that is missing now was then empty in the snapshot too.
	// In the other order, the first write could come between the two, and the query would miss its edges.
	if r.keyspaces, err = g.keyspaces(false); err != nil {
		return err
	}
	if err = ctx.Err(); err == nil {
		err = query(r)
	}
	g.entriesRead.Add(r.entriesRead)
	if errors.Is(err, errStop) {
		return nil
	}
	return err
}

// producer is a query that passes its results to emit one by one, and stops at emit's first error.
type producer[T any] func(r *queryReader, emit func(T) error) error

// stream turns a producer into an iterator. Each loop over the iterator runs the query anew, inside Graph.read.
func stream[T any](ctx context.Context, g *Graph, query producer[T]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		emit := func(result T) error {
			if !yield(result, nil) {
				return errStop
			}
			return ctx.Err()
		}
		if err := g.read(ctx, func(r *queryReader) error { return query(r, emit) }); err != nil {
			var none T
			yield(none, err)
		}
	}
}

// in returns the reader of one of the graph's keyspaces.
func (r *queryReader) in(s keyspaceID) keyspaceReader { return r.readIn(r.keyspaces[s]) }

// get looks up r.key, which the caller has set, in a keyspace. The value is valid until the next call.
func (r *queryReader) get(s keyspaceID) (value []byte, found bool, err error) {
	if r.keyspaces == nil {
		return nil, false, nil
	}
	r.entriesRead++
	if r.value, err = r.in(s).AppendGet(r.value[:0], r.key); errors.Is(err, soch.ErrNotFound) {
		return nil, false, nil
	}
	return r.value, err == nil, err
}

// byID reads the edge that has an id, if there is one.
func (r *queryReader) byID(id ID) (e Edge, found bool, err error) {
	r.key = append(r.key[:0], id[:]...)
	start, found, err := r.get(idKeyspace)
	if !found {
		return e, false, err
	}
	if len(start) > 8 {
		return e, false, malformed(id)
	}
	err = r.readRecord(&e, Cursor{decodeStart(start), id})
	if errors.Is(err, soch.ErrNotFound) {
		return e, false, nil
	}
	return e, err == nil, err
}

// readRecord fills in e from the record at a temporal key, which another index has supplied.
func (r *queryReader) readRecord(e *Edge, at Cursor) error {
	r.key = appendTemporal(r.key[:0], at)
	value, found, err := r.get(timeKeyspace)
	if err != nil {
		return err
	}
	if !found {
		return notFound(at.ID)
	}
	if !decodeEdge(e, at, value, noSection, "") {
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
