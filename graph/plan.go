package graph

// A selection is answered from a few key ranges. The edges that start late enough
// to be chosen whatever their length are one range of records. Those that start
// earlier and last long enough are one range of pointers for each class of length,
// which reaches back only as far as that class can.

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"github.com/soch/soch"
)

// side is the records of the whole graph, or those of one node in one direction.
type side struct {
	space   space
	section byte // 0 for the whole graph
	node    string
	prefix  []byte
}

func sideOf(node string, section byte) side {
	return side{nodeSpace, section, node, appendSection(make([]byte, 0, len(node)+4), node, section)}
}

// plan opens the parts that hold the selected edges. It returns those that it has
// opened with an error too.
func (r *reading) plan(sel *selection) (parts []*part, err error) {
	// No edge starts at Forever, or after its last microsecond.
	starts := sel.starts.and(extent{math.MinInt64, min(sel.lasts.max, Forever-1)})
	if r.keyspaces == nil || starts.min > starts.max {
		return nil, nil
	}
	p := planner{r: r, sel: sel, starts: starts}
	switch {
	case sel.node == nil:
		p.addSide(side{space: timeSpace}, spanSpace, 0)
	case sel.peer == nil:
		if sel.dir != In {
			p.addSide(sideOf(*sel.node, outEdges), nodeSpace, outSpans)
		}
		if sel.dir != Out {
			p.addSide(sideOf(*sel.node, inEdges), nodeSpace, inSpans)
		}
	default:
		if sel.dir != In {
			p.addPair(*sel.node, *sel.peer)
		}
		if sel.dir != Out {
			p.addPair(*sel.peer, *sel.node)
		}
	}
	return p.parts, p.err
}

type planner struct {
	r      *reading
	sel    *selection
	starts extent
	parts  []*part
	err    error
}

func (p *planner) addSide(records side, spans space, section byte) {
	p.add(part{records: records}, records.space, records.prefix, p.starts.and(since(At(p.sel.lasts.min))))
	if earlier := p.starts.and(before(At(p.sel.lasts.min))); earlier.min <= earlier.max && p.r.keyspaces[spans] != nil {
		var prefix []byte
		if section != 0 {
			prefix = appendSection(nil, records.node, section)
		}
		p.addClasses(part{records: records}, spans, prefix, earlier)
	}
}

func (p *planner) addPair(source, target string) {
	p.addClasses(part{records: sideOf(source, outEdges), target: &target}, nodeSpace, appendPair(nil, source, target), p.starts)
}

// addClasses adds a part for each class under prefix that has pointers in reach.
// A seek passes over all the classes that have none at all.
func (p *planner) addClasses(like part, s space, prefix []byte, starts extent) {
	// Each edge that has been ended leaves a tombstone in the last class.
	end := appendTemporal(append(slices.Clip(prefix), byte(classOpen)), Cursor{Start: starts.max + 1})
	it := p.r.in(s).NewIter(soch.Range{Start: prefix, End: end})
	like.pointers = true
	for like.class = 0; like.class <= classOpen; {
		reach := starts.and(like.class.starts(p.sel.lasts))
		classPrefix := append(slices.Clip(prefix), byte(like.class))
		span, ok := p.keyRange(classPrefix, reach)
		if !ok {
			like.class++
			continue
		}
		p.r.entries++
		if !it.Seek(span.Start) {
			break
		}
		if bytes.Compare(it.Key(), span.End) < 0 {
			p.add(like, s, classPrefix, reach)
		}
		like.class = max(like.class+1, class(it.Key()[len(prefix)]))
	}
	p.err = errors.Join(p.err, it.Close())
}

// starts returns when an edge of the class can start, if its last microsecond is
// to lie in lasts.
func (c class) starts(lasts extent) extent {
	switch {
	case c == classEvent:
		return lasts
	case c == classOpen && lasts.max == Forever:
		return always
	case c == classOpen:
		return never
	}
	shortest := uint64(1) << (c - 1)
	return lasts.startsFor(shortest, 2*shortest-1)
}

// startsFor returns when an interval of some lengths can start, if its last
// microsecond is to lie in x.
func (x extent) startsFor(least, most uint64) extent {
	return extent{earlier(x.min, most-1), earlier(x.max, least-1)}
}

// earlier returns t - by, or the earliest time if that is before it.
func earlier(t int64, by uint64) int64 {
	return t - int64(min(by, uint64(t)+1<<63))
}

func (p *planner) add(like part, s space, prefix []byte, starts extent) {
	if span, ok := p.keyRange(prefix, starts); ok {
		like.it = p.r.in(s).NewIter(span)
		like.prefixLen = len(prefix)
		p.parts = append(p.parts, &like)
	}
}

// keyRange returns the keys under prefix that start in time and follow the cursor.
func (p *planner) keyRange(prefix []byte, starts extent) (span soch.Range, ok bool) {
	if starts.min > starts.max {
		return span, false
	}
	key := func(at Cursor) []byte { return appendTemporal(append(make([]byte, 0, len(prefix)+32), prefix...), at) }
	span = soch.Range{Start: key(Cursor{Start: starts.min}), End: key(Cursor{Start: starts.max + 1})}
	if after := p.sel.after; after != nil && p.sel.reverse && after.Start <= starts.max {
		span.End = key(*after)
	} else if after != nil && !p.sel.reverse && after.Start >= starts.min {
		span.Start = append(key(*after), 0)
	}
	return span, bytes.Compare(span.Start, span.End) < 0
}
