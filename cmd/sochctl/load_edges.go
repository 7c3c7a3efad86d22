package main

import (
	"context"
	"errors"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/index"
)

// edgeTarget is where rows go. The zero one holds them only against each other.
type edgeTarget struct {
	add func(graph.Edge) (graph.ID, error)
	// get is for an id that add has called taken.
	get func(graph.ID) (graph.Edge, error)
}

// edgeLoad is one pass over a file of edges, which settles the id of each row
// and whether it is new.
type edgeLoad struct {
	to      edgeTarget
	derived occurrences
	// taken has the ids of the new rows, which a bulk load does not look at.
	// It is nil if no two rows share an id.
	taken *spillMap[identity]

	added, existing int
}

// loadEdges adds the rows, and counts them.
func loadEdges(ctx context.Context, rows *input.Edges, to edgeTarget, idsRepeat bool) (added, existing int, err error) {
	l := edgeLoad{to: to, derived: newOccurrences(spillEntries, rows.InTimeOrder)}
	if idsRepeat {
		l.taken = newSpillMap[identity](spillEntries)
		defer func() { err = errors.Join(err, l.taken.close()) }()
	}
	err = rows.Each(ctx, l.take)
	return l.added, l.existing, errors.Join(err, l.derived.close())
}

// checkIDs reports whether two rows share an id. If they are different edges,
// that is then known before the store is opened.
func checkIDs(ctx context.Context, rows *input.Edges) (repeat bool, err error) {
	if !rows.IsExport() {
		return false, nil
	}
	skipped := rows.Skipped
	_, existing, err := loadEdges(ctx, rows, edgeTarget{}, true)
	return existing > 0 || rows.Skipped > skipped, err
}

func importEdges(ctx context.Context, s *store, rows *input.Edges, idsRepeat bool) (added, existing int, err error) {
	if s.isRemote() {
		return sendEdges(ctx, s, rows, idsRepeat)
	}
	measure := func(count func(bytes int) error) error {
		return rows.Each(ctx, func(row input.Edge) error { return count(edgeBytes(row)) })
	}
	err = importRows(ctx, s, measure, func(to rowWriter) error {
		g, err := graph.Open(to.db)
		if err == nil {
			g = to.in(g)
			added, existing, err = loadEdges(ctx, rows, edgeTarget{g.Add, g.Get}, idsRepeat)
		}
		return err
	})
	return added, existing, err
}

func (l *edgeLoad) take(row input.Edge) (err error) {
	e := edgeOf(row)
	ownID := e.ID != graph.ID{}
	if !ownID {
		if e.ID, err = l.derived.nextID(e); err != nil {
			return err
		}
	}
	if l.taken != nil {
		switch earlier, found, err := l.taken.get(e.ID); {
		case err != nil:
			return err
		case found:
			return l.meet(earlier, e, "belongs to a different edge earlier in the file")
		}
	}
	if l.to.add != nil {
		_, err = l.to.add(e)
	}
	switch {
	case errors.Is(err, graph.ErrExists) && !ownID: // the id is a hash of the row
		l.existing++
		return nil
	case errors.Is(err, graph.ErrExists):
		stored, err := l.to.get(e.ID)
		if err != nil {
			return err
		}
		return l.meet(identify(stored), e, "belongs to a different edge in the store")
	case err != nil:
		return err
	}
	l.added++
	if l.taken != nil {
		return l.taken.set(e.ID, identify(e))
	}
	return nil
}

// meet takes a row whose id is held. An open row matches an edge that has
// since ended.
func (l *edgeLoad) meet(holder identity, e graph.Edge, otherwise input.BadID) error {
	row := identify(e)
	if row.Content != holder.Content || row.End != holder.End && row.End != graph.Forever {
		return otherwise
	}
	l.existing++
	return nil
}

// identity tells edges apart. The end is on its own, because it may change.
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

// edgeBytes is about what a row takes in the store.
func edgeBytes(row input.Edge) int {
	n := index.TemporalKeySize + len(row.Source) + len(row.Target) + len(row.Type)
	for name, text := range row.Properties {
		n += len(name) + len(text)
	}
	return n
}

func edgeOf(row input.Edge) graph.Edge {
	if row.Open {
		row.End = graph.Forever
	}
	return graph.Edge{
		ID: row.ID, Source: row.Source, Target: row.Target, Type: row.Type,
		Start: row.Start, End: graph.At(row.End), Properties: graph.NewProperties(row.Properties),
	}
}
