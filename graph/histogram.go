package graph

import (
	"cmp"
	"context"
	"slices"
)

// MaxBuckets bounds a histogram.
const MaxBuckets = 1_000_000

// Bucket counts the edges of the window [From, To).
type Bucket struct{ From, To, Edges int64 }

// Histogram counts the edges that q chooses in each period, empty ones too. An
// edge counts where it starts or, with q.Active, in each period that it touches.
//
// The buckets begin at q.From, or else at the round time before the first edge:
// for a multiple of seven days, a Monday. They run to q.To, which cuts the last
// one short, or else to the last start. More than [MaxBuckets] give
// [soch.ErrTooLarge] before any is counted.
func (g *Graph) Histogram(ctx context.Context, q Query, every Period) (buckets []Bucket, err error) {
	if err := every.validate(); err != nil {
		return nil, err
	}
	err = g.readWithoutProperties(ctx, q, func(r *queryReader, sel *selection) error {
		starts, err := r.startsOf(*sel)
		if err != nil || starts == never && (!q.From.set || !q.To.set) {
			return err
		}
		if buckets, err = every.buckets(q, starts); err != nil || len(buckets) == 0 {
			return err
		}
		find := func(t int64) int {
			i, _ := slices.BinarySearchFunc(buckets, t, func(b Bucket, t int64) int { return cmp.Compare(b.To-1, t) })
			return i
		}
		// Each bucket first holds the difference from the one before, so that an edge changes two buckets however
		// many it touches. The running sum below turns the differences into counts.
		err = r.forEachEdge(sel, func(e *Edge) error {
			first := find(e.Start)
			past := first + 1
			if q.Active {
				past = find(e.lastMicro()) + 1
			}
			buckets[first].Edges++
			if past < len(buckets) {
				buckets[past].Edges--
			}
			return nil
		})
		for i := 1; i < len(buckets); i++ {
			buckets[i].Edges += buckets[i-1].Edges
		}
		return err
	})
	if err == nil && q.Reverse {
		slices.Reverse(buckets)
	}
	return buckets, err
}

// startsOf returns the first and the last start of the selected edges.
func (r *queryReader) startsOf(sel selection) (timeRange, error) {
	starts := never
	sel.after = nil
	for _, sel.reverse = range [...]bool{false, true} {
		err := r.forEachEdge(&sel, func(e *Edge) error {
			starts = timeRange{min(starts.min, e.Start), max(starts.max, e.Start)}
			return errStop
		})
		if err != errStop { //nolint:errorlint // it is never wrapped
			return never, err
		}
	}
	return starts, nil
}
