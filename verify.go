package soch

import (
	"context"
	"errors"
	"io/fs"

	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/internal/ops/follow"
	"github.com/soch/soch/internal/util/progress"
)

// Verify reads the manifest, the logs, every table and every attachment afresh.
// It checks each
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
	if err := db.verifyAttachments(ctx); err != nil {
		return err
	}
	return db.store.VerifyFiles(func(logs version.Logs) error {
		// The live logs come first, since the writer's next flush may remove them.
		err := commit.Replay(db.store.FS(), db.dir, logs, func(*batch.Batch, uint64) error { return ctx.Err() })
		if err != nil {
			return err
		}
		return follow.VerifyKeptLogs(db.store.FS(), db.dir, logs)
	})
}

func (db *DB) verifyAttachments(ctx context.Context) error {
	stage := progress.Stage{Name: "verifying attachments"}
	err := db.eachAttachment(Range{}, func(f backup.Attachment) error {
		stage.Total += f.Size
		return nil
	})
	if err != nil {
		return err
	}
	defer progress.Begin(ctx, stage)()
	return db.eachAttachment(Range{}, func(f backup.Attachment) error {
		if err := f.Verify(ctx, db.store.FS(), db.dir); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		// The writer may have removed it meanwhile.
		return db.later(func(db *DB) error {
			has, err := db.hasAttachment(f.Name)
			if has {
				return f.Missing(db.dir)
			}
			return err
		})
	})
}
