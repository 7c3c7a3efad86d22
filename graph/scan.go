package graph

import (
	"context"
	"fmt"
	"iter"
)

// Get returns the edge with the given id, or [soch.ErrNotFound].
func (g *Graph) Get(id ID) (e Edge, err error) {
	err = g.read(context.Background(), func(r *queryReader) error {
		var found bool
		e, found, err = r.byID(id)
		if err == nil && !found {
			return notFound(id)
		}
		return err
	})
	return e, err
}

// Scan streams the edges that q chooses, in order of (Start, ID) or the reverse.
// It reads only as far as the loop goes.
func (g *Graph) Scan(ctx context.Context, q Query) iter.Seq2[Edge, error] {
	return stream(ctx, g, func(r *queryReader, emit func(Edge) error) error {
		sel, err := q.selection()
		if err != nil {
			return err
		}
		return r.forEachEdge(&sel, func(e *Edge) error { return emit(*e) })
	})
}

// Count returns how many edges q chooses. It has to read them.
func (g *Graph) Count(ctx context.Context, q Query) (n int64, err error) {
	err = g.readWithoutProperties(ctx, q, func(r *queryReader, sel *selection) error {
		return r.forEachEdge(sel, func(*Edge) error { n++; return nil })
	})
	return n, err
}

// readWithoutProperties converts q and runs a query that does not use the properties of its edges.
func (g *Graph) readWithoutProperties(ctx context.Context, q Query, query func(*queryReader, *selection) error) error {
	sel, err := q.selection()
	if err != nil {
		return err
	}
	sel.skipProperties = true
	return g.read(ctx, func(r *queryReader) error { return query(r, &sel) })
}

// Change is an edge that is active at only one of two times.
type Change struct {
	Edge
	// Added is set if that is the second time, and not if it is the first.
	Added bool
}

// Diff streams the edges that are active at t2 and not at t1, and the reverse, in
// the order of [Graph.Scan]. q narrows them down, and must have no window.
func (g *Graph) Diff(ctx context.Context, t1, t2 int64, q Query) iter.Seq2[Change, error] {
	return stream(ctx, g, func(r *queryReader, emit func(Change) error) error {
		sel, err := q.selection()
		if q.From.set || q.To.set {
			err = fmt.Errorf("%w: Diff takes two times, and no window", ErrInvalidQuery)
		}
		if err != nil || t1 == t2 {
			return err
		}
		// The edges that are active only at the earlier time all start before those that are active only at the
		// later one, so two scans in turn give the order of Scan.
		early := min(t1, t2)
		late := max(t1, t2)
		for _, onlyLate := range [...]bool{q.Reverse, !q.Reverse} {
			sel.starts = timeRange{always.min, early}
			sel.lasts = timeRange{early, late - 1}
			if onlyLate {
				sel.starts = timeRange{early + 1, late}
				sel.lasts = timeRange{late, Forever}
			}
			added := onlyLate == (late == t2)
			emitChange := func(e *Edge) error { return emit(Change{*e, added}) }
			if err := r.forEachEdge(&sel, emitChange); err != nil {
				return err
			}
		}
		return nil
	})
}
