package graph

import (
	"context"
	"iter"

	"github.com/soch/soch"
	"github.com/soch/soch/index"
)

// Query chooses edges. The zero Query is all of them, earliest first.
type Query struct {
	From, To Bound // the window [From, To); either side may be left out
	Reverse  bool  // latest first
}

// Scan streams the edges that start in the window, in order of (Start, ID).
// Each loop over the result sees the graph as it was when the loop began.
// An error, the context's included, is the last thing yielded.
func (g *Graph) Scan(ctx context.Context, q Query) iter.Seq2[Edge, error] {
	return func(yield func(Edge, error) bool) {
		if err := g.scan(ctx, q, yield); err != nil {
			yield(Edge{}, err)
		}
	}
}

func (g *Graph) scan(ctx context.Context, q Query, yield func(Edge, error) bool) error {
	if g.byTime == nil || q.From.set && q.To.set && q.From.micros >= q.To.micros {
		return ctx.Err()
	}
	it := g.byTime.NewIter(soch.Range{Start: firstKeyAt(q.From), End: firstKeyAt(q.To)})
	defer it.Close() //nolint:errcheck // it has only the error that Err reports
	entries := it.All()
	if q.Reverse {
		entries = it.Backward()
	}
	for key, value := range entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		e, err := decodeEdge(key, value)
		if err != nil {
			return err
		}
		if !yield(e, nil) {
			return nil
		}
	}
	return it.Err()
}

// firstKeyAt returns nil, which leaves a range unbounded, for no time.
func firstKeyAt(b Bound) []byte {
	if !b.set {
		return nil
	}
	key := index.NewTemporalKey(b.micros, ID{})
	return key[:]
}
