package soch

import (
	"context"

	"github.com/soch/soch/internal/batch"
	"github.com/soch/soch/internal/commit"
	"github.com/soch/soch/internal/feed"
	"github.com/soch/soch/internal/manifest"
)

// Verify reads the manifest, the logs and every table afresh. It checks each
// checksum, that indexes and filters agree with the data, and that keys and
// their versions are in order within and across tables. Damage gives
// [ErrCorrupt]. Reads and writes may go on beside it.
func (db *DB) Verify(ctx context.Context) error {
	v := db.views.AcquireTree()
	if v == nil {
		return ErrClosed
	}
	defer v.Release(0)
	if err := db.store.VerifyTree(ctx, v.Tree); err != nil {
		return err
	}
	return db.store.VerifyFiles(func(logs manifest.Logs) error {
		if err := feed.Verify(db.o.FS, db.dir, logs); err != nil {
			return err
		}
		return commit.Replay(db.o.FS, db.dir, logs, func(*batch.Batch, uint64) error { return ctx.Err() })
	})
}
