package graph

// The plain versions of the queries, written from their definitions.

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
)

type plainGraph []Edge

// endsAfter reports whether the edge's end is past t.
func endsAfter(e Edge, t int64) bool {
	if end, ok := e.End.Micros(); ok {
		return end == Forever || end > t
	}
	return e.Start >= t
}

func covers(e Edge, t int64) bool { return e.Start <= t && endsAfter(e, t) }

func compareCursors(a, b Cursor) int {
	return cmp.Or(cmp.Compare(a.Start, b.Start), bytes.Compare(a.ID[:], b.ID[:]))
}

func chooses(q Query, e Edge) bool {
	from, hasFrom := q.From.Micros()
	to, hasTo := q.To.Micros()
	links := func(node, peer string) bool { return node == *q.Node && (q.Peer == nil || peer == *q.Peer) }
	switch {
	case hasTo && e.Start >= to, hasFrom && q.Active && !endsAfter(e, from), hasFrom && !q.Active && e.Start < from:
		return false
	case len(q.Types) > 0 && !slices.Contains(q.Types, e.Type):
		return false
	case q.After != nil && q.Reverse && compareCursors(e.Cursor(), *q.After) >= 0:
		return false
	case q.After != nil && !q.Reverse && compareCursors(e.Cursor(), *q.After) <= 0:
		return false
	}
	return q.Node == nil || q.Dir != In && links(e.Source, e.Target) || q.Dir != Out && links(e.Target, e.Source)
}

func (p plainGraph) scan(q Query) (edges []Edge) {
	for _, e := range p {
		if chooses(q, e) {
			edges = append(edges, e)
		}
	}
	slices.SortFunc(edges, func(a, b Edge) int { return compareCursors(a.Cursor(), b.Cursor()) })
	if q.Reverse {
		slices.Reverse(edges)
	}
	return edges
}

func (p plainGraph) diff(t1, t2 int64, q Query) (changes []Change) {
	for _, e := range p.scan(q) {
		if covers(e, t1) != covers(e, t2) {
			changes = append(changes, Change{e, covers(e, t2)})
		}
	}
	return changes
}

func (p plainGraph) neighbors(q Query, hops int) (found []Neighbor) {
	origin := *q.Node
	distance := map[string]int{}
	for hop := 1; hop <= hops; hop++ {
		for _, from := range append(slices.Collect(maps.Keys(distance)), origin) {
			q.Node = &from
			for _, e := range p.scan(q) {
				to := e.Target
				if to == from {
					to = e.Source
				}
				if distance[to] == 0 && (to != origin || from == origin) {
					distance[to] = hop
				}
			}
		}
	}
	for node, hops := range distance {
		found = append(found, Neighbor{node, hops})
	}
	slices.SortFunc(found, func(a, b Neighbor) int { return cmp.Or(a.Hops-b.Hops, cmp.Compare(a.Node, b.Node)) })
	return found
}

func (p plainGraph) stats(q Query, busiest int) (s Stats) {
	edges := p.scan(q)
	if len(edges) == 0 {
		return s
	}
	pairs := map[[2]string]bool{}
	nodes := map[string]bool{}
	starts := []int64{}
	for _, e := range edges {
		pairs[[2]string{e.Source, e.Target}], nodes[e.Source], nodes[e.Target] = true, true, true
		starts = append(starts, e.Start)
	}
	for _, node := range slices.Sorted(maps.Keys(nodes)) {
		count := func(dir Direction) int64 { return int64(len(plainGraph(edges).scan(Query{Node: &node, Dir: dir}))) }
		s.Busiest = append(s.Busiest, Degree{node, count(Both), count(Out), count(In)})
	}
	slices.SortStableFunc(s.Busiest, func(a, b Degree) int { return cmp.Compare(b.Edges, a.Edges) })
	return Stats{
		Edges: int64(len(edges)), Nodes: int64(len(nodes)), Pairs: int64(len(pairs)),
		First: At(slices.Min(starts)), Last: At(slices.Max(starts)), Busiest: s.Busiest[:min(busiest, len(nodes))],
	}
}

// cross returns the earliest arrival over e, for one who came to its near end at
// a time, or began there.
func cross(j Journey, e Edge, came Bound) (arrival int64, ok bool) {
	if len(j.Types) > 0 && !slices.Contains(j.Types, e.Type) {
		return 0, false
	}
	leave := e.Start
	if from, ok := j.From.Micros(); ok {
		leave = max(leave, from)
	}
	if t, ok := came.Micros(); ok && j.NonStrict {
		leave = max(leave, t)
	} else if ok {
		leave = max(leave, t+1)
	}
	arrival = leave
	if j.Trips {
		if leave != e.Start {
			return 0, false
		} else if end, ok := e.End.Micros(); ok {
			arrival = end
		}
	}
	to, hasTo := j.To.Micros()
	return arrival, covers(e, leave) && arrival < Forever && (!hasTo || arrival < to)
}

// reach relaxes every edge until nothing improves.
func (p plainGraph) reach(origin string, j Journey) map[string]int64 {
	arrivals := map[string]int64{}
	for changed := true; changed; {
		changed = false
		relax := func(e Edge, from, to string) {
			t, reached := arrivals[from]
			arrival, ok := cross(j, e, Bound{t, reached})
			best, known := arrivals[to]
			if ok && (reached || from == origin) && to != origin && (!known || arrival < best) {
				arrivals[to], changed = arrival, true
			}
		}
		for _, e := range p {
			relax(e, e.Source, e.Target)
			if j.Undirected {
				relax(e, e.Target, e.Source)
			}
		}
	}
	return arrivals
}
