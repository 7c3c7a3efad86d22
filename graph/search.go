package graph

// The search for earliest arrivals is Dijkstra's, with time as the distance. A
// node's edges are read a page at a time, and the next page waits in the queue
// for its own time, so a busy node costs only its edges up to the present of the
// search.

import (
	"cmp"
	"container/heap"
	"math"
	"strings"
)

// Pages double from the first size to the last.
const firstPage, lastPage = 16, 4096

// waypoint is a node that the search has reached, with the best way to it so far.
type waypoint struct {
	node     string
	time     int64     // of the arrival
	via      Cursor    // the last edge of the way
	previous *waypoint // nil for the origin
	hops     int

	// due is when the search next handles the waypoint: first to make its arrival final, and from then on to read
	// its next page of edges.
	due       int64
	final     bool    // whether the arrival is known to be the earliest
	after     *Cursor // where the next page begins
	pageSize  int     // the number of edges in the last page
	heapIndex int
}

// search is the state of one call of Reach or Path.
type search struct {
	r         *queryReader
	j         Journey
	waypoints map[string]*waypoint
	queue     waypointQueue
}

func newSearch(r *queryReader, from string, j Journey) *search {
	origin := &waypoint{node: from, due: math.MinInt64, final: true}
	return &search{r: r, j: j, waypoints: map[string]*waypoint{from: origin}, queue: waypointQueue{origin}}
}

// next returns the next arrival, or nil if there is none up to a time.
func (s *search) next(until int64) (*waypoint, error) {
	for len(s.queue) > 0 && s.queue[0].due <= until {
		at := s.queue[0]
		if !at.final {
			at.final = true
			return at, nil
		}
		if err := cmp.Or(s.r.ctx.Err(), s.followEdges(at)); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// followEdges reads the next page of a waypoint's edges, and offers an arrival at the far node of each. If the
// page fills up, it queues the waypoint again for the time of the page's last edge.
func (s *search) followEdges(at *waypoint) error {
	// ready is the earliest time at which an edge can be crossed from here.
	ready := since(s.j.From).min
	if at.previous != nil {
		ready = at.time
		if !s.j.NonStrict {
			ready++ // no arrival is at Forever
		}
	}
	window := timeRange{ready, Forever - 1}.intersect(before(s.j.To))
	sel := selection{
		starts: window, lasts: always,
		node: &at.node, dir: Out, types: s.j.Types,
		after: at.after, skipProperties: true,
	}
	if s.j.Undirected {
		sel.dir = Both
	}
	if !s.j.Trips && window.min <= window.max {
		// An interval that is already under way can be crossed too.
		sel.starts.min = math.MinInt64
		sel.lasts.min = ready
	}
	heap.Remove(&s.queue, at.heapIndex)
	at.pageSize = min(max(2*at.pageSize, firstPage), lastPage)
	left := at.pageSize
	err := s.r.forEachEdge(&sel, func(e *Edge) error {
		crossed := max(e.Start, ready)
		arrival := crossed
		if s.j.Trips && e.End.set {
			arrival = e.End.micros
		}
		if arrival <= window.max {
			s.offer(at, e, arrival)
		}
		// A page does not end among the intervals that are under way: planning those again would gain nothing.
		left--
		if left > 0 || e.Start <= ready {
			return nil
		}
		at.due = crossed
		at.after = new(e.Cursor())
		heap.Push(&s.queue, at)
		return errStop
	})
	if err == errStop { //nolint:errorlint // it is never wrapped
		return nil
	}
	return err
}

// offer records an arrival over e at its far node, if that is earlier than the best so far, or as early with
// fewer hops.
func (s *search) offer(from *waypoint, e *Edge, arrival int64) {
	node := e.other(from.node)
	to, known := s.waypoints[node]
	if !known {
		to = &waypoint{node: strings.Clone(node)}
		s.waypoints[to.node] = to
	} else if to.final || cmp.Or(cmp.Compare(arrival, to.time), cmp.Compare(from.hops+1, to.hops)) >= 0 {
		return
	}
	to.time = arrival
	to.due = arrival
	to.via = e.Cursor()
	to.previous = from
	to.hops = from.hops + 1
	if known {
		heap.Fix(&s.queue, to.heapIndex)
	} else {
		heap.Push(&s.queue, to)
	}
}

// waypointQueue is a heap by due time, and then by fewest hops.
type waypointQueue []*waypoint

func (q waypointQueue) Len() int { return len(q) }

func (q waypointQueue) Less(i, j int) bool {
	return q[i].due < q[j].due || q[i].due == q[j].due && q[i].hops < q[j].hops
}

func (q waypointQueue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].heapIndex, q[j].heapIndex = i, j
}

func (q *waypointQueue) Push(x any) {
	s := x.(*waypoint)
	s.heapIndex = len(*q)
	*q = append(*q, s)
}

func (q *waypointQueue) Pop() any {
	s := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return s
}
