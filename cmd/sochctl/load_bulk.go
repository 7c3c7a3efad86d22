package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

// bulkWriter counts the rows that go into a bulk load.
type bulkWriter struct {
	loader *soch.Loader
	rows   int
}

func (w *bulkWriter) put(key, value []byte) error {
	w.rows++
	return w.loader.Put(key, value)
}

func (w *bulkWriter) addEdge(g *graph.Graph, e graph.Edge) error {
	w.rows++
	_, err := graph.AddTo(g, w.loader, e)
	return err
}

// loadInBulk stores all the rows that fill writes, or none.
func loadInBulk(ctx context.Context, db *soch.DB, fill func(*soch.DB, rowWriter) error) (rows int, err error) {
	loader, err := db.NewLoader(ctx)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, loader.Close()) }()
	w := bulkWriter{loader: loader}
	if err := fill(db, &w); err != nil {
		if errors.Is(err, context.Canceled) {
			err = errInterrupted
		}
		return 0, fmt.Errorf("%w; no row was stored", err)
	}
	return w.rows, loader.Commit()
}
