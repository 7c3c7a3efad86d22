package graph

import (
	"fmt"
	"math"
	"slices"

	"github.com/soch/soch/internal/util/wire"
)

// Direction chooses among the edges of a node.
type Direction uint8

// The directions. With Both, a self-loop counts once.
const (
	Both Direction = iota
	Out
	In
)

var directionNames = wire.EnumNames[Direction]{Both: "both", Out: "out", In: "in"}

// String returns "both", "out" or "in".
func (d Direction) String() string { return directionNames.String(d) }

// MarshalText gives that name.
func (d Direction) MarshalText() ([]byte, error) { return directionNames.Marshal(d) }

// UnmarshalText takes it.
func (d *Direction) UnmarshalText(name []byte) error { return directionNames.Unmarshal(d, name) }

// Query chooses edges. The zero Query is all of them, earliest first.
type Query struct {
	// From and To are the window [From, To). Either may be left out.
	From, To Bound
	// Active chooses the edges that cover some of the window: Start < To and
	// End > From. Otherwise it is those that start in it.
	Active bool

	// Node narrows the query to the edges of one node, in the direction Dir, and
	// Peer to those of them that link it with one other.
	Node, Peer *string
	Dir        Direction
	// Types, unless it is empty, lists the types to choose.
	Types []string

	// Reverse puts the latest first. The order is that of (Start, ID).
	Reverse bool
	// After resumes a query: only edges that follow it in that order are chosen.
	After *Cursor
}

// AsOf returns the query for the edges that cover t: Start <= t < End.
func AsOf(t int64) Query {
	if t == Forever {
		return Query{From: At(t), Active: true}
	}
	return Query{From: At(t), To: At(t + 1), Active: true}
}

// timeRange is the times from min to max. Both are included, so that a range can hold every int64. It is empty
// if min > max.
type timeRange struct{ min, max int64 }

var (
	always = timeRange{math.MinInt64, Forever}
	never  = timeRange{Forever, math.MinInt64}
)

func (x timeRange) has(t int64) bool { return x.min <= t && t <= x.max }

func (x timeRange) empty() bool { return x.min > x.max }

func (x timeRange) intersect(y timeRange) timeRange {
	return timeRange{max(x.min, y.min), min(x.max, y.max)}
}

// since returns the times at or after from, or all times if from is not set.
func since(from Bound) timeRange {
	if !from.set {
		return always
	}
	return timeRange{from.micros, Forever}
}

// before returns the times before to, or all times if to is not set.
func before(to Bound) timeRange {
	switch {
	case !to.set:
		return always
	case to.micros == math.MinInt64:
		return never
	}
	return timeRange{math.MinInt64, to.micros - 1}
}

// selection is the form that every query is reduced to. It selects the edges whose start lies in starts and whose
// last microsecond lies in lasts. That one form expresses "starts in a window", "is active in a window" and "was
// over by a time", so the planner needs to know no other.
type selection struct {
	starts, lasts timeRange

	// These are as in Query.
	node, peer *string
	dir        Direction
	types      []string
	reverse    bool
	after      *Cursor

	// skipProperties is set if the caller does not use properties. It saves reading the record of an edge whose
	// half record lacks them.
	skipProperties bool
}

// clone returns a pointer to a copy of what p points to, or nil if p is nil.
func clone[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}

// selection validates q and converts it. It copies what q points to, because the caller's loop may reuse those
// variables.
func (q *Query) selection() (selection, error) {
	sel := selection{
		starts: before(q.To), lasts: always,
		node: clone(q.Node), peer: clone(q.Peer), dir: q.Dir, types: slices.Clone(q.Types),
		reverse: q.Reverse, after: clone(q.After),
	}
	if q.Active {
		sel.lasts = since(q.From)
	} else {
		sel.starts = sel.starts.intersect(since(q.From))
	}
	switch {
	case q.Dir > In:
		return sel, fmt.Errorf("%w: there is no direction %d", ErrInvalidQuery, q.Dir)
	case q.Node == nil && (q.Peer != nil || q.Dir != Both):
		return sel, fmt.Errorf("%w: Peer and Dir need a Node", ErrInvalidQuery)
	}
	return sel, nil
}
