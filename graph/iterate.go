package graph

import (
	"bytes"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/index"
)

// rangeIter walks one key range that the planner has chosen. The range holds records, or pointers to them.
type rangeIter struct {
	it          *soch.Iter
	prefixLen   int       // the bytes of each key that precede the temporal key
	temporalKey []byte    // of the current entry
	records     recordSet // the records that the range holds, or that its pointers lead to

	pointers bool    // whether the range holds pointers
	class    class   // the class of those pointers
	target   *string // for the pointers of a pair, the target that was asked for; otherwise nil
}

// forEachEdge calls visit with each selected edge, in order of (start, id) or the reverse, until visit returns an
// error. Each planned range is in that order already, so it only has to interleave them. The Edge is reused from
// call to call, so visit must not keep the pointer.
func (r *queryReader) forEachEdge(sel *selection, visit func(*Edge) error) error {
	ranges, err := r.plan(sel)
	defer func() {
		for _, ri := range ranges {
			_ = ri.it.Close() // advance has reported its error
		}
	}()
	if err != nil {
		return err
	}

	// The queue holds the ranges that have entries left, sorted so that the one whose entry comes next is last.
	// Most queries have one or two ranges, so it is a slice and not a heap.
	queue := make([]*rangeIter, 0, len(ranges))
	for _, ri := range ranges {
		if queue, err = r.advance(queue, ri, sel.reverse); err != nil {
			return err
		}
	}

	var e Edge
	var previous Cursor // the last edge that was visited
	visitedAny := false
	for len(queue) > 0 {
		ri := queue[len(queue)-1]
		queue = queue[:len(queue)-1]

		// A self-loop is both an outgoing and an incoming edge, so it comes up twice in a row. Visit it once.
		if at := cursorOf(ri.temporalKey); !visitedAny || at != previous {
			selected, err := r.loadEdge(&e, ri, at, sel)
			if err != nil {
				return err
			}
			if selected {
				visitedAny = true
				previous = at
				if err := visit(&e); err != nil {
					return err
				}
			}
		}
		if queue, err = r.advance(queue, ri, sel.reverse); err != nil {
			return err
		}
	}
	return nil
}

// entriesPerCheck is how many entries are read between checks of the context.
const entriesPerCheck = 256

// advance moves ri, which is not in the queue, to its next entry. If there is one, it inserts ri in the queue.
func (r *queryReader) advance(queue []*rangeIter, ri *rangeIter, reverse bool) ([]*rangeIter, error) {
	if reverse && !ri.it.Prev() || !reverse && !ri.it.Next() {
		return queue, ri.it.Err()
	}
	ri.temporalKey = ri.it.Key()[ri.prefixLen:]
	if len(ri.temporalKey) != index.TemporalKeySize {
		return queue, malformedKey(ri.it.Key())
	}

	// Move ri towards the front, past every range whose entry comes sooner than its own.
	queue = append(queue, ri)
	for i := len(queue) - 1; i > 0; i-- {
		otherIsLess := bytes.Compare(queue[i-1].temporalKey, ri.temporalKey) < 0
		if otherIsLess == reverse {
			break
		}
		queue[i], queue[i-1] = queue[i-1], ri
	}

	// Following a pointer counts as a second entry, so the count may step over an exact multiple.
	r.entriesRead++
	if r.entriesRead%entriesPerCheck < 2 {
		return queue, r.ctx.Err()
	}
	return queue, nil
}

// loadEdge decodes into e the edge of ri's current entry, whose temporal key is at, and reports whether sel
// selects it. It stops reading as soon as it can tell that sel does not.
func (r *queryReader) loadEdge(e *Edge, ri *rangeIter, at Cursor, sel *selection) (selected bool, err error) {
	value := ri.it.Value()
	if err := ri.it.Err(); err != nil {
		return false, err
	}
	if ri.pointers {
		// A closed interval's pointer holds its scale, a byte that narrows down its length within the class
		// (keys.go). That rules out most near misses without a lookup.
		if len(value) > 0 {
			shortest, longest := ri.class.lengths(value[0])
			if !sel.lasts.startsFor(shortest, longest).has(at.Start) {
				return false, nil
			}
		}
		// Follow the pointer. It is stale if there is no record.
		r.key = append(append(r.key[:0], ri.records.prefix...), ri.temporalKey...)
		var found bool
		if value, found, err = r.get(ri.records.keyspace); !found {
			return false, err
		}
	}
	if !decodeEdge(e, at, value, ri.records.section, ri.records.node) {
		return false, malformed(at.ID)
	}

	if c, _ := e.classAndLength(); ri.pointers && c != ri.class {
		return false, nil // The pointer is stale; see keys.go.
	}
	if ri.target != nil && e.Target != *ri.target {
		return false, nil // The edge goes to another target with the same hash.
	}
	// The key range has ensured that the start matches. The end and the type remain to be tested.
	if !sel.lasts.has(e.lastMicro()) || len(sel.types) > 0 && !slices.Contains(sel.types, e.Type) {
		return false, nil
	}

	// A half record lacks large properties, which only the record has.
	if e.Properties.encoded == propertiesElsewhere && !sel.skipProperties {
		err = r.readRecord(e, at)
	}
	return err == nil, err
}
