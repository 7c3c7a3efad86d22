package graph

import (
	"cmp"
	"context"
	"slices"
	"strings"
)

// Stats sums up a set of edges.
type Stats struct {
	// Pairs counts the distinct directed pairs of nodes.
	Edges, Nodes, Pairs int64
	// First and Last are the earliest and the latest start, unless there is none.
	First, Last Bound
	// Busiest are the nodes with the most edges, and among equals the first by name.
	Busiest []Degree
}

// Degree counts the edges of a node. A self-loop is in both Out and In, and once
// in Edges.
type Degree struct {
	Node           string
	Edges, Out, In int64
}

// Stats sums up the edges that q chooses, and lists up to so many of the busiest
// nodes. It needs memory for each node, and a bounded amount for pairs.
func (g *Graph) Stats(ctx context.Context, q Query, busiest int) (Stats, error) {
	const pairsInMemory = 1 << 19 // about 10 MiB
	return g.stats(ctx, q, busiest, pairsInMemory)
}

func (g *Graph) stats(ctx context.Context, q Query, busiest, maxPairs int) (stats Stats, err error) {
	err = g.readWithoutProperties(ctx, q, func(r *queryReader, sel *selection) error {
		t := tally{numbers: map[string]int{}, starts: never, seen: map[[2]uint32]struct{}{}, maxPairs: maxPairs}
		if err := r.forEachEdge(sel, t.add); err != nil || t.edges == 0 {
			return err
		}
		pairs, err := t.pairs(r, *sel)
		if err != nil {
			return err
		}
		stats = Stats{
			Edges: t.edges, Nodes: int64(len(t.degrees)), Pairs: pairs,
			First: At(t.starts.min), Last: At(t.starts.max),
		}
		slices.SortFunc(t.degrees, busiestFirst)
		stats.Busiest = slices.Clone(t.degrees[:min(max(busiest, 0), len(t.degrees))])
		return nil
	})
	return stats, err
}

// busiestFirst orders nodes by falling number of edges, and then by name.
func busiestFirst(a, b Degree) int {
	return cmp.Or(cmp.Compare(b.Edges, a.Edges), cmp.Compare(a.Node, b.Node))
}

// tally counts edges by node.
type tally struct {
	numbers map[string]int
	degrees []Degree // by number
	edges   int64
	starts  timeRange
	// seen is the pairs, or nil once they are too many.
	seen     map[[2]uint32]struct{}
	maxPairs int
}

// number returns a node's index in t.degrees, and adds the node if it is new.
func (t *tally) number(node string) int {
	n, ok := t.numbers[node]
	if !ok {
		n = len(t.degrees)
		node = strings.Clone(node)
		t.numbers[node] = n
		t.degrees = append(t.degrees, Degree{Node: node})
	}
	return n
}

func (t *tally) add(e *Edge) error {
	t.edges++
	t.starts = timeRange{min(t.starts.min, e.Start), max(t.starts.max, e.Start)}
	source := t.number(e.Source)
	target := t.number(e.Target)
	if len(t.seen) == t.maxPairs {
		t.seen = nil
	} else if t.seen != nil {
		t.seen[[2]uint32{uint32(source), uint32(target)}] = struct{}{}
	}
	t.degrees[source].Out++
	t.degrees[target].In++
	t.degrees[source].Edges++
	if source != target {
		t.degrees[target].Edges++
	}
	return nil
}

// pairs counts the distinct pairs. If they were too many to remember, it reads the edges again, one source at
// a time, so that it has to remember only the last source of each target.
func (t *tally) pairs(r *queryReader, sel selection) (pairs int64, err error) {
	if t.seen != nil {
		return int64(len(t.seen)), nil
	}
	lastSource := make([]*Degree, len(t.degrees))
	for i := range t.degrees {
		source := &t.degrees[i]
		of := sel
		// In a query about one node, every other source has only that as its target.
		if source.Out <= 1 || sel.node != nil && source.Node != *sel.node {
			pairs += min(source.Out, 1)
			continue
		}
		of.node = &source.Node
		of.dir = Out
		if sel.dir == In {
			of.peer = of.node
		}
		err := r.forEachEdge(&of, func(e *Edge) error {
			if last := &lastSource[t.numbers[e.Target]]; *last != source {
				*last = source
				pairs++
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	return pairs, nil
}
