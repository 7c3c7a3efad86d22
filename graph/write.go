package graph

import (
	"context"
	"crypto/rand"
	"fmt"
	"math"

	"github.com/soch/soch"
)

// Add stores e and returns its id, which is a random one if e has none. An id
// that is taken gives [ErrExists], whatever its edge.
func (g *Graph) Add(e Edge) (ID, error) {
	if err := e.validate(); err != nil {
		return ID{}, err
	}
	if e.End == At(e.Start) {
		e.End = Bound{}
	}
	given := e.ID != ID{}
	if !given {
		_, _ = rand.Read(e.ID[:]) // documented never to fail
	}
	if g.writer != nil {
		// The caller learns a random id before the commit, and could give it to another edge. A transaction
		// conflicts with that only if it has read the id.
		return e.ID, g.add(&e, given || g.tx != nil)
	}
	return e.ID, g.update(func(g *Graph) error { return g.add(&e, given) })
}

// add writes e through g.writer. With checkID, it first makes sure that the id is free.
func (g *Graph) add(e *Edge, checkID bool) error {
	if err := g.writer.begin(false); err != nil {
		return err
	}
	if checkID {
		taken, err := g.writer.has(e.ID)
		if err != nil {
			return err
		}
		if taken {
			return fmt.Errorf("%w: %v", ErrExists, e.ID)
		}
	}
	return g.writer.replace(nil, e)
}

// End ends an open edge at t; at its very start, that makes it an event. Ending
// it again at the same time changes nothing, and at another gives [ErrNotOpen].
func (g *Graph) End(id ID, t int64) error {
	return g.change(id, func(w *writer, e Edge) error {
		ended := e
		ended.End = At(t)
		if t == e.Start {
			ended.End = Bound{}
		}
		switch err := ended.validate(); {
		case t == Forever:
			return fmt.Errorf("%w: it cannot end at Forever", ErrInvalidEdge)
		case e == ended:
			return nil
		case e.End != At(Forever):
			return fmt.Errorf("%w: %v", ErrNotOpen, id)
		case err != nil:
			return err
		}
		return w.replace(&e, &ended)
	})
}

// Delete removes an edge, as if it had never been added.
func (g *Graph) Delete(id ID) error {
	return g.change(id, func(w *writer, e Edge) error { return w.replace(&e, nil) })
}

// change calls write with the edge of that id.
func (g *Graph) change(id ID, write func(*writer, Edge) error) error {
	return g.update(func(g *Graph) error {
		if err := g.writer.begin(true); err != nil {
			return err
		}
		e, err := g.written().Get(id)
		if err != nil {
			return err
		}
		return write(g.writer, e)
	})
}

// written returns the graph with the writes so far. In a batch that is no
// snapshot, so it serves only to read one key range, or one edge.
func (g *Graph) written() *Graph { return g.readingFrom(g.writer.readIn) }

// update calls write with a graph that has a writer: g itself, or else the graph inside a new transaction.
func (g *Graph) update(write func(*Graph) error) error {
	if g.writer != nil {
		return write(g)
	}
	// Create the keyspaces before the transaction begins, or their creation would conflict with it.
	if _, err := g.keyspaces(true); err != nil {
		return err
	}
	return g.db.Update(func(tx *soch.Tx) error { return write(g.InTx(tx)) })
}

// dropStep edges make a commit of about 20 MiB.
const dropStep = 1 << 16

// DropBefore removes the edges that were over by t, and returns how many: the
// events before t, and the intervals that end at t or earlier. What is active from
// t on stays.
//
// In a batch or a transaction they all go at once. Otherwise that holds for up to
// 65,536 edges; more go in commits of that many, oldest first.
func (g *Graph) DropBefore(ctx context.Context, t int64) (dropped int64, err error) {
	if t == math.MinInt64 {
		return 0, ctx.Err()
	}
	sel := selection{starts: always, lasts: timeRange{math.MinInt64, t - 1}, skipProperties: true}
	if g.writer != nil {
		dropped, _, err = g.drop(ctx, sel, math.MaxInt64)
		return dropped, err
	}
	for more := true; more; {
		var n int64
		var last Cursor
		if err := g.update(func(g *Graph) (err error) {
			n, last, err = g.drop(ctx, sel, dropStep)
			return err
		}); err != nil {
			return dropped, err
		}
		dropped += n
		more = n == dropStep
		sel.after = &last
	}
	return dropped, nil
}

// drop deletes up to limit selected edges. It returns their number, and the cursor of the last.
func (g *Graph) drop(ctx context.Context, sel selection, limit int64) (n int64, last Cursor, err error) {
	if err := g.writer.begin(true); err != nil {
		return 0, last, err
	}
	err = g.written().read(ctx, func(r *queryReader) error {
		return r.forEachEdge(&sel, func(e *Edge) error {
			if err := g.writer.replace(e, nil); err != nil {
				return err
			}
			n++
			last = e.Cursor()
			if n == limit {
				return errStop
			}
			return nil
		})
	})
	return n, last, err
}
