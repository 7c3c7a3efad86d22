package main

import (
	"maps"

	"github.com/soch/soch/graph"
)

// occurrences counts how often each edge has come up in a file, under the id
// of its first occurrence. A file in time order seldom spills: a row cannot
// equal a row with an earlier time.
type occurrences struct {
	*spillMap[occurrence]
	inTimeOrder bool
}

type occurrence struct {
	Start int64
	Count uint64
}

func newOccurrences(limit int, inTimeOrder bool) occurrences {
	return occurrences{newSpillMap[occurrence](limit), inTimeOrder}
}

// nextID counts e and returns the id of this occurrence.
func (o occurrences) nextID(e graph.Edge) (graph.ID, error) {
	if o.inTimeOrder && o.full() {
		if err := o.forgetBefore(e.Start); err != nil {
			return graph.ID{}, err
		}
	}
	first := e.ContentID(0)
	before, ok, err := o.get(first)
	if err == nil {
		err = o.set(first, occurrence{e.Start, before.Count + 1})
	}
	if !ok {
		return first, err
	}
	return e.ContentID(before.Count), err
}

// forgetBefore frees at least half the room, so that it is not soon called again.
func (o occurrences) forgetBefore(now int64) error {
	maps.DeleteFunc(o.recent, func(_ graph.ID, v occurrence) bool { return v.Start < now })
	if len(o.recent) > o.limit/2 {
		return o.spill()
	}
	return nil
}
