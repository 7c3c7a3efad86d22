package graph

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Neighbor is a node, and the fewest edges that lead to it.
type Neighbor struct {
	Node string
	Hops int
}

// Neighborhood says how far [Graph.Neighbors] goes.
type Neighborhood struct {
	// Hops is the most edges to follow. Zero means one.
	Hops int
	// After resumes: only the neighbors that follow it are given. The search
	// itself is made again.
	After *Neighbor
}

// Neighbors streams the distinct nodes within some hops of q.Node, nearest first
// and then by name. Each hop follows the edges that q would choose for the node
// that it is at, in any order of time; for that, see [Graph.Reach]. A node is its
// own neighbor only by a self-loop.
//
// q must have a Node, and no Peer, Reverse or After.
func (g *Graph) Neighbors(ctx context.Context, q Query, within Neighborhood) iter.Seq2[Neighbor, error] {
	return stream(ctx, g, func(r *queryReader, emit func(Neighbor) error) error {
		sel, err := q.selection()
		switch {
		case err != nil:
			return err
		case q.Node == nil || q.Peer != nil || q.Reverse || q.After != nil:
			return fmt.Errorf("%w: Neighbors needs a Node, and takes no Peer, Reverse or After", ErrInvalidQuery)
		case within.Hops < 0:
			return fmt.Errorf("%w: Hops is negative", ErrInvalidQuery)
		}
		sel.skipProperties = true
		after := clone(within.After)
		seen := map[string]bool{}
		frontier := []string{*sel.node}
		for hops := 1; hops <= max(within.Hops, 1) && len(frontier) > 0; hops++ {
			if frontier, err = r.expand(sel, frontier, seen); err != nil {
				return err
			}
			seen[*sel.node] = true
			for _, node := range frontier {
				if after != nil && cmp.Or(cmp.Compare(hops, after.Hops), cmp.Compare(node, after.Node)) <= 0 {
					continue
				}
				if err := emit(Neighbor{node, hops}); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// expand returns, sorted, the nodes one edge from the frontier that were not seen.
func (r *queryReader) expand(sel selection, frontier []string, seen map[string]bool) (next []string, err error) {
	for _, node := range frontier {
		sel.node = &node
		err := r.forEachEdge(&sel, func(e *Edge) error {
			if other := e.other(node); !seen[other] {
				other = strings.Clone(other) // or it would keep the whole record
				seen[other] = true
				next = append(next, other)
			}
			return nil
		})
		if err = cmp.Or(err, r.ctx.Err()); err != nil {
			return nil, err
		}
	}
	slices.Sort(next)
	return next, nil
}
