package prefix

import (
	"container/heap"
	"context"
	"fmt"
	"iter"
)

// Query chooses among the descendants of a prefix. The zero Query chooses every
// prefix but the empty one.
type Query struct {
	Prefix string
	// Depth is how many levels to go down: 1 for the children, 0 for no limit.
	Depth int
	// Exact leaves out the levels above Depth.
	Exact bool
	// Min leaves out those with fewer objects or fewer bytes.
	Min Totals
}

// Descendants yields what q chooses, in byte order. An error ends it.
func (x *Index) Descendants(ctx context.Context, q Query) iter.Seq2[Node, error] {
	return func(yield func(Node, error) bool) {
		w, err := x.newWalk(ctx, q)
		for more := true; more && err == nil; {
			var n Node
			err = x.read(func() error {
				var position uint64
				if position, more = w.next(); more {
					n = x.node(position)
				}
				return w.err
			})
			more = more && err == nil && yield(n, nil)
		}
		if err != nil {
			yield(Node{}, err)
		}
	}
}

// Measure is what makes a prefix large.
type Measure uint8

// The measures.
const (
	ByBytes Measure = iota
	ByObjects
)

// Largest returns the n largest of what q chooses, from the largest down. Equal
// ones are in byte order. It passes over the subtrees that are too small to matter.
func (x *Index) Largest(ctx context.Context, q Query, n int, by Measure) ([]Node, error) {
	if n < 0 || by > ByObjects {
		return nil, fmt.Errorf("prefix: cannot give the %d largest by measure %d", n, by)
	}
	w, err := x.newWalk(ctx, q)
	if err != nil || n == 0 {
		return nil, err
	}
	sizes := &x.all.bytes
	floor := &w.minBytes
	if by == ByObjects {
		sizes = &x.all.objects
		floor = &w.minObjects
	}
	var nodes []Node
	err = x.read(func() error {
		var best leastFirst
		for position, ok := w.next(); ok; position, ok = w.next() {
			r := ranked{sizes.At(position), position}
			if len(best) < n {
				heap.Push(&best, r)
			} else {
				best[0] = r
				heap.Fix(&best, 0)
			}
			if len(best) == n {
				*floor = best[0].size + 1
			}
		}
		for nodes = make([]Node, len(best)); len(best) > 0; heap.Pop(&best) {
			nodes[len(best)-1] = x.node(best[0].position)
		}
		return w.err
	})
	if err != nil {
		return nil, err
	}
	return nodes, nil
}

type ranked struct{ size, position uint64 }

type leastFirst []ranked

func (h leastFirst) Len() int      { return len(h) }
func (h leastFirst) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *leastFirst) Push(r any)   { *h = append(*h, r.(ranked)) }

func (h leastFirst) Less(i, j int) bool {
	return h[i].size < h[j].size || h[i].size == h[j].size && h[i].position > h[j].position
}

// Pop returns nothing, as the least is read before it is dropped.
func (h *leastFirst) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
