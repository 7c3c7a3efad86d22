package graph

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/soch/soch"
)

// Journey says how edges may be followed in order of time.
//
// Each edge is crossed at one instant that it covers, inside the window and later
// than the edge before it.
type Journey struct {
	// From and To are the window [From, To). Either may be left out.
	From, To Bound
	// NonStrict lets an edge be crossed at the same instant as the one before.
	NonStrict bool
	// Trips boards an interval at its start and leaves it at its end, which must be
	// before To. An open one never arrives.
	Trips bool
	// Undirected also follows edges from target to source.
	Undirected bool
	// Types, unless it is empty, lists the types to follow.
	Types []string
	// After resumes [Graph.Reach]: only the arrivals that follow it are given. The
	// search itself is made again.
	After *Arrival
}

// Arrival is the earliest time at which a node can be reached.
type Arrival struct {
	Node string
	Time int64
	// Via is the last edge of one way to get there by then, and Hops counts its edges.
	Via  Edge
	Hops int
}

// Reach streams the earliest arrival at each other node that can be reached from
// a node, in order of time and then name. It reads the edges of the nodes that it
// reaches, little further in time than the loop goes.
func (g *Graph) Reach(ctx context.Context, from string, j Journey) iter.Seq2[Arrival, error] {
	return stream(ctx, g, func(r *queryReader, emit func(Arrival) error) error {
		// The caller's loop may reuse the variables that j points to.
		j := j
		j.Types = slices.Clone(j.Types)
		j.After = clone(j.After)

		var tied []*waypoint // arrivals at one instant
		flush := func() error {
			slices.SortFunc(tied, func(a, b *waypoint) int { return cmp.Compare(a.node, b.node) })
			for _, s := range tied {
				if j.After != nil && cmp.Or(cmp.Compare(s.time, j.After.Time), cmp.Compare(s.node, j.After.Node)) <= 0 {
					continue
				}
				a, err := s.arrival(r)
				if err == nil {
					err = emit(a)
				}
				if err != nil {
					return err
				}
			}
			tied = tied[:0]
			return nil
		}
		search := newSearch(r, from, j)
		for {
			until := Forever
			if len(tied) > 0 {
				until = tied[0].time
			}
			s, err := search.next(until)
			switch {
			case err != nil || s == nil && len(tied) == 0:
				return err
			case s != nil:
				tied = append(tied, s)
			default:
				if err := flush(); err != nil {
					return err
				}
			}
		}
	})
}

// Path returns the steps of an earliest arrival at one node from another: none if
// they are the same, and [soch.ErrNotFound] if there is no way. Each step is
// itself an earliest arrival.
func (g *Graph) Path(ctx context.Context, from, to string, j Journey) (steps []Arrival, err error) {
	err = g.read(ctx, func(r *queryReader) error {
		search := newSearch(r, from, j)
		s := search.waypoints[from]
		for s.node != to {
			if s, err = search.next(Forever); err != nil {
				return err
			} else if s == nil {
				return fmt.Errorf("no path in time order from %.100q to %.100q: %w", from, to, soch.ErrNotFound)
			}
		}
		steps = make([]Arrival, s.hops)
		for ; s.hops > 0 && err == nil; s = s.previous {
			steps[s.hops-1], err = s.arrival(r)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return steps, nil
}

func (s *waypoint) arrival(r *queryReader) (Arrival, error) {
	a := Arrival{Node: s.node, Time: s.time, Hops: s.hops}
	err := r.readRecord(&a.Via, s.via)
	return a, err
}
