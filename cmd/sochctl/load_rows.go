package main

import (
	"context"
	"errors"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

// bulkBytes of rows are worth a bulk load. Less would only leave small tables
// behind, and a gap in the change feed.
const bulkBytes = 4 << 20

// rowWriter takes the rows of an import.
type rowWriter interface {
	put(key, value []byte) error
	addEdge(g *graph.Graph, e graph.Edge) error
}

// rowSizes passes the size of each row to count, until that returns an error.
type rowSizes func(count func(bytes int) error) error

// importRows stores the rows that fill writes, and returns how many they were.
func importRows(ctx context.Context, s *store, sizes rowSizes, fill func(*soch.DB, rowWriter) error) (imported int, err error) {
	large, err := sizes.reach(bulkBytes)
	if err != nil {
		return 0, err
	}
	err = s.write(func(db *soch.DB) (err error) {
		if large {
			imported, err = loadInBulk(ctx, db, fill)
			return err
		}
		b := batcher{batch: db.NewBatch()}
		err = b.finish(fill(db, &b))
		imported = b.committed
		return err
	})
	return imported, err
}

// reach reports whether the rows add up to limit, and reads no further than
// that. The file's size would not tell: it may be compressed.
func (sizes rowSizes) reach(limit int) (bool, error) {
	err := sizes(func(bytes int) error {
		if limit -= bytes; limit <= 0 {
			return errLimitReached
		}
		return nil
	})
	if errors.Is(err, errLimitReached) {
		return true, nil
	}
	return false, err
}
