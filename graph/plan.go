package graph

// The planner chooses the key ranges that answer a selection.
//
// Keys are sorted by start, so a condition on the start is a key range. A condition on the last microsecond is
// not: an interval that is active at t may have started at any time before. The planner therefore splits the
// edges in two at lasts.min, the earliest last microsecond that the selection allows:
//
//   - An edge that starts at or after lasts.min lasts long enough whatever its length. These edges are one range
//     of records.
//   - An edge that starts earlier must be an interval that is long enough. These edges are one range of pointers
//     for each class of length, which reaches back only as far as an interval of that class can last.
//
// The ranges may hold edges that do not match, which loadEdge filters out.

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"github.com/soch/soch"
)

// recordSet locates the records of the whole graph, or the half records of one node in one direction.
type recordSet struct {
	keyspace keyspaceID
	section  byte // outEdges or inEdges, or noSection for the whole graph
	node     string
	prefix   []byte // what precedes the temporal key in each key
}

// nodeRecords returns the half records in one section of a node.
func nodeRecords(node string, section byte) recordSet {
	prefix := appendSection(make([]byte, 0, len(node)+4), node, section)
	return recordSet{keyspace: nodeKeyspace, section: section, node: node, prefix: prefix}
}

// plan opens an iterator on each key range that may hold selected edges. The caller must close them, even if plan
// also returns an error.
func (r *queryReader) plan(sel *selection) (ranges []*rangeIter, err error) {
	// No edge starts at Forever, or after its last microsecond.
	starts := sel.starts.intersect(timeRange{math.MinInt64, min(sel.lasts.max, Forever-1)})
	if r.keyspaces == nil || starts.empty() {
		return nil, nil
	}
	p := planner{r: r, sel: sel, starts: starts}
	switch {
	case sel.node == nil: // the whole graph
		p.addRecordSet(recordSet{keyspace: timeKeyspace}, spanKeyspace, noSection)
	case sel.peer == nil: // the edges of one node
		if sel.dir != In {
			p.addRecordSet(nodeRecords(*sel.node, outEdges), nodeKeyspace, outSpans)
		}
		if sel.dir != Out {
			p.addRecordSet(nodeRecords(*sel.node, inEdges), nodeKeyspace, inSpans)
		}
	default: // the edges between two nodes
		if sel.dir != In {
			p.addPair(*sel.node, *sel.peer)
		}
		if sel.dir != Out {
			p.addPair(*sel.peer, *sel.node)
		}
	}
	return p.ranges, p.err
}

// planner collects the key ranges of one selection.
type planner struct {
	r      *queryReader
	sel    *selection
	starts timeRange // when a selected edge can start
	ranges []*rangeIter
	err    error
}

// addRecordSet adds the ranges for the selected edges among records. pointerKeyspace and pointerSection say where
// the pointers to the intervals among those records are.
func (p *planner) addRecordSet(records recordSet, pointerKeyspace keyspaceID, pointerSection byte) {
	split := At(p.sel.lasts.min)

	// The edges that start at the split or later are read straight from their records.
	p.addRange(rangeIter{records: records}, records.keyspace, records.prefix, p.starts.intersect(since(split)))

	// The intervals that start before it are found through pointers. A graph of events may lack their keyspace.
	earlyStarts := p.starts.intersect(before(split))
	if earlyStarts.empty() || p.r.keyspaces[pointerKeyspace] == nil {
		return
	}
	var prefix []byte
	if pointerSection != noSection {
		prefix = appendSection(nil, records.node, pointerSection)
	}
	p.addClasses(rangeIter{records: records}, pointerKeyspace, prefix, earlyStarts)
}

// addPair adds the ranges for the selected edges from source to target. Every edge has a pointer under its pair of
// nodes, so there is no range of records.
func (p *planner) addPair(source, target string) {
	template := rangeIter{records: nodeRecords(source, outEdges), target: &target}
	p.addClasses(template, nodeKeyspace, appendPair(nil, source, target), p.starts)
}

// addClasses adds a range for each class under prefix that has a pointer which could match. It probes with one
// iterator, so a single seek passes over any number of classes that have no pointers.
func (p *planner) addClasses(template rangeIter, s keyspaceID, prefix []byte, starts timeRange) {
	// Each edge that has been ended leaves a tombstone in classOpen, which is the last class. The probe is bounded
	// there so that it does not walk over those that start too late to matter.
	end := appendTemporal(append(slices.Clip(prefix), byte(classOpen)), Cursor{Start: starts.max + 1})
	probe := p.r.in(s).NewIter(soch.Range{Start: prefix, End: end})
	template.pointers = true
	for c := classEvent; c <= classOpen; {
		classStarts := starts.intersect(c.starts(p.sel.lasts))
		classPrefix := append(slices.Clip(prefix), byte(c))
		keys, ok := p.keyRange(classPrefix, classStarts)
		if !ok {
			c++
			continue
		}
		p.r.entriesRead++
		if !probe.Seek(keys.Start) {
			break
		}
		if bytes.Compare(probe.Key(), keys.End) < 0 {
			template.class = c
			p.addRange(template, s, classPrefix, classStarts)
		}
		// If the seek has landed in a later class, the classes in between are empty.
		landedIn := class(probe.Key()[len(prefix)])
		c = max(c+1, landedIn)
	}
	p.err = errors.Join(p.err, probe.Close())
}

// starts returns when an edge of the class can start, if its last microsecond is
// to lie in lasts.
func (c class) starts(lasts timeRange) timeRange {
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

// startsFor returns when an interval with a length from least to most can start, if its last microsecond is to
// lie in x.
func (x timeRange) startsFor(least, most uint64) timeRange {
	return timeRange{earlier(x.min, most-1), earlier(x.max, least-1)}
}

// earlier returns t - by, or the earliest time if that is before it.
func earlier(t int64, by uint64) int64 {
	return t - int64(min(by, uint64(t)+1<<63))
}

// addRange opens a copy of template on the keys under prefix whose start lies in starts, unless there can be none.
func (p *planner) addRange(template rangeIter, s keyspaceID, prefix []byte, starts timeRange) {
	if keys, ok := p.keyRange(prefix, starts); ok {
		template.it = p.r.in(s).NewIter(keys)
		template.prefixLen = len(prefix)
		p.ranges = append(p.ranges, &template)
	}
}

// keyRange returns the keys under prefix whose start lies in starts and that follow the selection's cursor.
// ok is false if there can be none.
func (p *planner) keyRange(prefix []byte, starts timeRange) (keys soch.Range, ok bool) {
	if starts.empty() {
		return keys, false
	}
	key := func(at Cursor) []byte { return appendTemporal(append(make([]byte, 0, len(prefix)+32), prefix...), at) }
	keys = soch.Range{Start: key(Cursor{Start: starts.min}), End: key(Cursor{Start: starts.max + 1})}
	if after := p.sel.after; after != nil {
		switch {
		case p.sel.reverse && after.Start <= starts.max:
			keys.End = key(*after)
		case !p.sel.reverse && after.Start >= starts.min:
			keys.Start = append(key(*after), 0) // the least key above the cursor's
		}
	}
	return keys, bytes.Compare(keys.Start, keys.End) < 0
}
