package graph

import (
	"bytes"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/index"
)

// part is one key range of a query: records, or pointers to them.
type part struct {
	it        *soch.Iter
	prefixLen int
	at        []byte // the temporal key that it is at
	records   side
	pointers  bool
	class     class   // of the pointers
	target    *string // that the pointers of a pair are meant for
}

// each visits the selected edges in order, by merging their parts. visit must not
// keep the pointer.
func (r *reading) each(sel *selection, visit func(*Edge) error) error {
	parts, err := r.plan(sel)
	defer func() {
		for _, p := range parts {
			_ = p.it.Close() // step has reported its error
		}
	}()
	// The queue is sorted, the next part last. Most queries have one or two.
	queue := make([]*part, 0, len(parts))
	for _, p := range parts {
		if err == nil {
			queue, err = r.step(queue, p, sel.reverse)
		}
	}
	var e Edge
	var previous Cursor
	for visited := false; err == nil && len(queue) > 0; {
		p := queue[len(queue)-1]
		// A self-loop is in two parts.
		if at := cursorOf(p.at); !visited || at != previous {
			var chosen bool
			if chosen, err = r.load(&e, p, at, sel); chosen {
				visited, previous = true, at
				err = visit(&e)
			}
		}
		if err == nil {
			queue, err = r.step(queue[:len(queue)-1], p, sel.reverse)
		}
	}
	return err
}

// entriesPerCheck is how many entries are read between looks at the context.
const entriesPerCheck = 256

// step moves p on and, unless it is used up, gives it its place in the queue.
func (r *reading) step(queue []*part, p *part, reverse bool) ([]*part, error) {
	if reverse && !p.it.Prev() || !reverse && !p.it.Next() {
		return queue, p.it.Err()
	}
	p.at = p.it.Key()[p.prefixLen:]
	if len(p.at) != index.TemporalKeySize {
		return queue, malformedKey(p.it.Key())
	}
	queue = append(queue, p)
	for i := len(queue) - 1; i > 0 && bytes.Compare(queue[i-1].at, p.at) < 0 != reverse; i-- {
		queue[i], queue[i-1] = queue[i-1], p
	}
	r.entries++
	if r.entries%entriesPerCheck < 2 { // a pointer counts twice
		return queue, r.ctx.Err()
	}
	return queue, nil
}

// load reads the edge that p is at, as far as it is chosen.
func (r *reading) load(e *Edge, p *part, at Cursor, sel *selection) (chosen bool, err error) {
	value := p.it.Value()
	if err := p.it.Err(); err != nil {
		return false, err
	}
	if p.pointers {
		if len(value) > 0 {
			if !sel.lasts.startsFor(p.class.lengths(value[0])).has(at.Start) {
				return false, nil
			}
		}
		r.key = append(append(r.key[:0], p.records.prefix...), p.at...)
		var found bool
		if value, found, err = r.get(p.records.space); !found {
			return false, err
		}
	}
	if !decode(e, at, value, p.records.section, p.records.node) {
		return false, malformed(at.ID)
	}
	if c, _ := e.shape(); p.pointers && c != p.class || p.target != nil && e.Target != *p.target {
		return false, nil
	}
	if !sel.lasts.has(e.last()) || len(sel.types) > 0 && !slices.Contains(sel.types, e.Type) {
		return false, nil
	}
	if e.Properties.encoded == propertiesElsewhere && !sel.bare {
		err = r.record(e, at)
	}
	return err == nil, err
}
