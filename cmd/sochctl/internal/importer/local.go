package importer

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

const (
	// bulkBytes is the size from which an import uses a bulk load. A smaller bulk load would only leave small
	// SSTables behind, and a gap in the change feed.
	bulkBytes = 4 << 20
	// rowOverheadBytes is added to each row's size, so that millions of tiny rows do not go into one batch.
	rowOverheadBytes = 16
)

// rowWriter takes the rows of an import. They are stored together, or not at all.
type rowWriter struct {
	db   *soch.DB
	into func(*soch.Keyspace) putUntil
	in   func(*graph.Graph) *graph.Graph
}

type putUntil func(key, value []byte, expires time.Time) error

// rowSizes passes the size of each row to count, until that returns an error.
type rowSizes func(count func(bytes int) error) error

// importRows stores what fill writes, as one batch or one bulk load.
func importRows(ctx context.Context, s *backend.Store, sizes rowSizes, fill func(rowWriter) error) error {
	large, err := sizes.reach(bulkBytes)
	if err != nil {
		return err
	}
	return s.Write(func(db *soch.DB) error {
		before, err := db.Keyspaces()
		if err != nil {
			return err
		}
		load := loadInBatch
		if large {
			load = loadInBulk
		}
		if err = load(ctx, db, fill); err != nil {
			dropNewKeyspaces(db, before)
		}
		return err
	})
}

// dropNewKeyspaces drops the keyspaces that a failed import has created, which are those not in before. It ignores
// errors.
func dropNewKeyspaces(db *soch.DB, before []string) {
	names, _ := db.Keyspaces()
	for _, name := range names {
		if !slices.Contains(before, name) {
			_ = db.DropKeyspace(name) // the import's error is the one to tell
		}
	}
}

func loadInBatch(_ context.Context, db *soch.DB, fill func(rowWriter) error) error {
	b := db.NewBatch()
	if err := fill(rowWriter{
		db, func(ks *soch.Keyspace) putUntil { return b.In(ks).PutUntil },
		func(g *graph.Graph) *graph.Graph { return g.InBatch(b) },
	}); err != nil {
		return err
	}
	return b.Commit()
}

func loadInBulk(ctx context.Context, db *soch.DB, fill func(rowWriter) error) error {
	l, err := db.NewLoader(ctx)
	if err != nil {
		return err
	}
	if err := fill(rowWriter{
		db, func(ks *soch.Keyspace) putUntil { return l.In(ks).PutUntil },
		func(g *graph.Graph) *graph.Graph { return g.InLoader(l) },
	}); err != nil {
		return errors.Join(err, l.Close())
	}
	return l.Commit()
}

// reach reports whether the rows add up to limit, and reads no further than
// that. The file's size would not tell: it may be compressed.
func (sizes rowSizes) reach(limit int) (bool, error) {
	err := sizes(func(bytes int) error {
		limit -= bytes + rowOverheadBytes
		if limit <= 0 {
			return output.ErrLimitReached
		}
		return nil
	})
	if errors.Is(err, output.ErrLimitReached) {
		return true, nil
	}
	return false, err
}
