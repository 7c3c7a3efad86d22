package dedup

import (
	"context"
	"errors"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/spill"
	"github.com/soch/soch/graph"
)

// Target is where Load adds the edges. With the zero Target, Load stores nothing and only checks the rows against
// each other.
type Target struct {
	Add func(graph.Edge) (graph.ID, error)
	// Get returns the stored edge whose id Add has reported as taken.
	Get func(graph.ID) (graph.Edge, error)
}

// edgeLoad is one pass over a file of edges, which decides the id of each row
// and whether it is new.
type edgeLoad struct {
	to      Target
	derived occurrences
	// taken holds the ids of the rows added so far, because a bulk load does not check new rows against each
	// other. It is nil if no two rows share an id.
	taken *spill.Map[identity]

	added, existing int
}

// Load adds the rows to the target, and counts the new edges and those that were already there. The argument
// idsRepeat is the result of [CheckIDs].
func Load(ctx context.Context, rows *input.Edges, to Target, idsRepeat bool) (added, existing int, err error) {
	l := edgeLoad{to: to, derived: newOccurrences(spill.DefaultLimit, rows.InTimeOrder)}
	if idsRepeat {
		l.taken = spill.NewMap[identity](spill.DefaultLimit)
		defer func() { err = errors.Join(err, l.taken.Close()) }()
	}
	err = rows.Each(ctx, l.take)
	return l.added, l.existing, errors.Join(err, l.derived.Close())
}

// CheckIDs reports whether two rows share an id. It uses no store, so different edges with the same id are found
// before the store is opened.
func CheckIDs(ctx context.Context, rows *input.Edges) (repeat bool, err error) {
	if !rows.IsExport() {
		return false, nil
	}
	skipped := rows.Skipped
	_, existing, err := Load(ctx, rows, Target{}, true)
	return existing > 0 || rows.Skipped > skipped, err
}

// take gives a row an id if it has none, adds it unless it is already there, and counts it.
func (l *edgeLoad) take(row input.Edge) (err error) {
	e := EdgeOf(row)
	ownID := e.ID != graph.ID{}
	if !ownID {
		if e.ID, err = l.derived.nextID(e); err != nil {
			return err
		}
	}
	if l.taken != nil {
		switch earlier, found, err := l.taken.Get(e.ID); {
		case err != nil:
			return err
		case found:
			return l.meet(earlier, e, "belongs to a different edge earlier in the file")
		}
	}
	if l.to.Add != nil {
		_, err = l.to.Add(e)
	}
	switch {
	case errors.Is(err, graph.ErrExists) && !ownID: // the id is a hash of the row
		l.existing++
		return nil
	case errors.Is(err, graph.ErrExists):
		stored, err := l.to.Get(e.ID)
		if err != nil {
			return err
		}
		return l.meet(identify(stored), e, "belongs to a different edge in the store")
	case err != nil:
		return err
	}
	l.added++
	if l.taken != nil {
		return l.taken.Set(e.ID, identify(e))
	}
	return nil
}

// meet handles an edge e whose id already belongs to holder. It counts e as existing if the two are the same edge,
// and returns the error otherwise if they are not. An open row matches an edge that has since ended.
func (l *edgeLoad) meet(holder identity, e graph.Edge, otherwise input.BadID) error {
	row := identify(e)
	if row.Content != holder.Content || row.End != holder.End && row.End != graph.Forever {
		return otherwise
	}
	l.existing++
	return nil
}

// identity tells edges apart. The end time is kept out of the content hash, because an open edge may be ended
// later.
type identity struct {
	Content graph.ID
	End     int64
}

func identify(e graph.Edge) identity {
	end, ok := e.End.Micros()
	if !ok {
		end = e.Start
	}
	e.End = graph.Bound{}
	return identity{e.ContentID(0), end}
}

// EdgeOf returns the edge that a row describes.
func EdgeOf(row input.Edge) graph.Edge {
	if row.Open {
		row.End = graph.Forever
	}
	return graph.Edge{
		ID: row.ID, Source: row.Source, Target: row.Target, Type: row.Type,
		Start: row.Start, End: graph.At(row.End), Properties: graph.NewProperties(row.Properties),
	}
}
