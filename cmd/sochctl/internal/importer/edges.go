package importer

import (
	"context"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/dedup"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/index"
)

// Edges stores the edges, and counts the new ones and those already there.
func Edges(ctx context.Context, s *backend.Store, rows *input.Edges, idsRepeat bool) (added, existing int, err error) {
	if s.IsRemote() {
		return sendEdges(ctx, s, rows, idsRepeat)
	}
	measure := func(count func(bytes int) error) error {
		return rows.Each(ctx, func(row input.Edge) error { return count(edgeBytes(row)) })
	}
	err = importRows(ctx, s, measure, func(to rowWriter) error {
		g, err := graph.Open(to.db)
		if err == nil {
			g = to.in(g)
			added, existing, err = dedup.Load(ctx, rows, dedup.Target{Add: g.Add, Get: g.Get}, idsRepeat)
		}
		return err
	})
	return added, existing, err
}

// edgeBytes estimates the bytes that a row takes in the store.
func edgeBytes(row input.Edge) int {
	n := index.TemporalKeySize + len(row.Source) + len(row.Target) + len(row.Type)
	for name, text := range row.Properties {
		n += len(name) + len(text)
	}
	return n
}
