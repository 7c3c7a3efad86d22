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

// stop is a node, with the best way to it so far.
type stop struct {
	node     string
	time     int64
	via      Cursor
	previous *stop
	hops     int

	// due is when the search comes to it next: for its arrival, and once that is
	// settled, for its next page.
	due     int64
	settled bool
	after   *Cursor
	page    int
	place   int // in the queue
}

type search struct {
	r     *reading
	j     Journey
	stops map[string]*stop
	queue stopQueue
}

func newSearch(r *reading, from string, j Journey) *search {
	origin := &stop{node: from, due: math.MinInt64, settled: true}
	return &search{r, j, map[string]*stop{from: origin}, stopQueue{origin}}
}

// next returns the next arrival, or nil if there is none up to a time.
func (s *search) next(until int64) (*stop, error) {
	for len(s.queue) > 0 && s.queue[0].due <= until {
		at := s.queue[0]
		if !at.settled {
			at.settled = true
			return at, nil
		}
		if err := cmp.Or(s.r.ctx.Err(), s.leave(at)); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// leave follows the next page of a stop's edges.
func (s *search) leave(at *stop) error {
	ready := since(s.j.From).min
	if at.previous != nil {
		ready = at.time
		if !s.j.NonStrict {
			ready++ // no arrival is at Forever
		}
	}
	window := extent{ready, Forever - 1}.and(before(s.j.To))
	sel := selection{starts: window, lasts: always, node: &at.node, dir: Out, types: s.j.Types, after: at.after, bare: true}
	if s.j.Undirected {
		sel.dir = Both
	}
	if !s.j.Trips && window.min <= window.max {
		sel.starts.min, sel.lasts.min = math.MinInt64, ready
	}
	heap.Remove(&s.queue, at.place)
	at.page = min(max(2*at.page, firstPage), lastPage)
	left := at.page
	err := s.r.each(&sel, func(e *Edge) error {
		crossed := max(e.Start, ready)
		arrival := crossed
		if s.j.Trips && e.End.set {
			arrival = e.End.micros
		}
		if arrival <= window.max {
			s.offer(at, e, arrival)
		}
		// Planning the intervals that are under way again would gain nothing.
		left--
		if left > 0 || e.Start <= ready {
			return nil
		}
		at.due, at.after = crossed, new(e.Cursor())
		heap.Push(&s.queue, at)
		return errStop
	})
	if err == errStop { //nolint:errorlint // it is never wrapped
		return nil
	}
	return err
}

func (s *search) offer(from *stop, e *Edge, arrival int64) {
	node := e.other(from.node)
	to, known := s.stops[node]
	if !known {
		to = &stop{node: strings.Clone(node)}
		s.stops[to.node] = to
	} else if to.settled || cmp.Or(cmp.Compare(arrival, to.time), cmp.Compare(from.hops+1, to.hops)) >= 0 {
		return
	}
	to.time, to.due, to.via, to.previous, to.hops = arrival, arrival, e.Cursor(), from, from.hops+1
	if known {
		heap.Fix(&s.queue, to.place)
	} else {
		heap.Push(&s.queue, to)
	}
}

// stopQueue is a heap by due time, and then by fewest hops.
type stopQueue []*stop

func (q stopQueue) Len() int { return len(q) }

func (q stopQueue) Less(i, j int) bool {
	return q[i].due < q[j].due || q[i].due == q[j].due && q[i].hops < q[j].hops
}

func (q stopQueue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].place, q[j].place = i, j
}

func (q *stopQueue) Push(x any) {
	s := x.(*stop)
	s.place, *q = len(*q), append(*q, s)
}

func (q *stopQueue) Pop() any {
	s := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return s
}
