package dedup

import (
	"github.com/soch/soch/cmd/sochctl/internal/spill"
	"github.com/soch/soch/graph"
)

// occurrences counts how often each edge has come up in a file, under the id
// of its first occurrence. A file in time order seldom spills: a row cannot
// equal a row with an earlier time.
type occurrences struct {
	*spill.Map[occurrence]
	inTimeOrder bool
}

type occurrence struct {
	Start int64
	Count uint64
}

func newOccurrences(limit int, inTimeOrder bool) occurrences {
	return occurrences{spill.NewMap[occurrence](limit), inTimeOrder}
}

// nextID counts e and returns the id of this occurrence.
func (o occurrences) nextID(e graph.Edge) (graph.ID, error) {
	if o.inTimeOrder && o.Full() {
		if err := o.forgetBefore(e.Start); err != nil {
			return graph.ID{}, err
		}
	}
	first := e.ContentID(0)
	before, ok, err := o.Get(first)
	if err == nil {
		err = o.Set(first, occurrence{e.Start, before.Count + 1})
	}
	if !ok {
		return first, err
	}
	return e.ContentID(before.Count), err
}

// forgetBefore drops from memory the edges that start before now. If the map is still more than half full, it
// spills the rest, so that forgetBefore is not soon needed again.
func (o occurrences) forgetBefore(now int64) error {
	o.Forget(func(v occurrence) bool { return v.Start < now })
	if o.InMemory() > o.Limit/2 {
		return o.Spill()
	}
	return nil
}
