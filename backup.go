package soch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soch/soch/internal/attach"
	"github.com/soch/soch/internal/checkpoint"
	"github.com/soch/soch/internal/view"
)

// Checkpoint makes a new store in dir, which must be missing or empty, with all
// that is committed now. Tables and attachments are hard-linked, or copied where
// that fails. It
// holds up no writer, and works in a read-only store.
func (db *DB) Checkpoint(dir string) error {
	dir, err := outside(db.dir, dir, &db.o)
	if err != nil {
		return err
	}
	src := db.source()
	src.Same = db.store.Path
	src.SameAttachment = func(f attach.File) string {
		if f.Growing {
			return ""
		}
		return f.Path(db.dir)
	}
	_, err = checkpoint.Write(context.Background(), src, dir)
	return err
}

// source makes a copy share no file with the store.
func (db *DB) source() checkpoint.Source {
	return checkpoint.Source{FS: db.o.FS, Dir: db.dir, At: func(later bool, f func(checkpoint.Moment) error) error {
		if later {
			return db.later(func(db *DB) error { return db.atThisMoment(f) })
		}
		return db.atThisMoment(f)
	}}
}

func (db *DB) atThisMoment(f func(checkpoint.Moment) error) error {
	var read view.Read
	if err := db.begin(&read, 0); err != nil {
		return err
	}
	defer read.Release(0)
	at := reads{db: db, at: db.snapshots.OpenPinned(read.View, read.Seq)}
	defer at.at.Close()
	return f(checkpoint.Moment{
		View: read.View, Seq: read.Seq, HasAttachment: at.hasAttachment,
		Attachments: func(visit func(attach.File) error) error { return at.eachAttachment(Range{}, visit) },
	})
}

// BackupInfo describes a backup.
type BackupInfo struct {
	ID   int
	Time time.Time
	// Seq is the store's position in its change feed at that time.
	Seq uint64
	// Bytes is its size, and CopiedBytes the part that it does not share with the
	// backup before.
	Bytes, CopiedBytes int64
}

func backupInfo(i checkpoint.Info) BackupInfo {
	return BackupInfo{ID: i.ID, Time: i.Time, Seq: i.Seq, Bytes: i.Bytes, CopiedBytes: i.Copied}
}

// Backup adds a backup of all that is committed now to the directory dest, and
// verifies it. It copies only the tables that the last backup lacks, and shares
// the others with it by hard links; so each backup is a whole store in a
// directory of its own, and any may be removed. It holds up no writer, and works
// in a read-only store.
func (db *DB) Backup(ctx context.Context, dest string) (BackupInfo, error) {
	dest, err := outside(db.dir, dest, &db.o)
	if err != nil {
		return BackupInfo{}, err
	}
	info, err := checkpoint.Backup(ctx, db.source(), dest, db.o.Clock(), func(dir string) error {
		return withReadOnly(dir, db.o, func(backup *DB) error { return backup.Verify(ctx) })
	})
	if err != nil {
		return BackupInfo{}, err
	}
	return backupInfo(info), nil
}

func withReadOnly(dir string, o Options, f func(*DB) error) error {
	o.ReadOnly = true
	db, err := Open(dir, &o)
	if err != nil {
		return err
	}
	return errors.Join(f(db), db.Close())
}

// ListBackups returns the backups in dest, oldest first. opts may be nil.
func ListBackups(dest string, opts *Options) (backups []BackupInfo, err error) {
	o, dest, err := resolve(dest, opts)
	if err != nil {
		return nil, err
	}
	infos, err := checkpoint.List(o.FS, dest)
	for _, info := range infos {
		backups = append(backups, backupInfo(info))
	}
	return backups, err
}

// Restore verifies a backup in dest, the newest if id is zero, and copies it to a
// new store in dir, which must be missing or empty. opts may be nil.
func Restore(ctx context.Context, dest string, id int, dir string, opts *Options) (BackupInfo, error) {
	backups, err := ListBackups(dest, opts)
	if err != nil {
		return BackupInfo{}, err
	}
	i := len(backups) - 1
	if id != 0 {
		i = slices.IndexFunc(backups, func(b BackupInfo) bool { return b.ID == id })
	}
	switch {
	case len(backups) == 0:
		return BackupInfo{}, fmt.Errorf("%w: %s holds no backup", ErrNotFound, dest)
	case i < 0:
		return BackupInfo{}, fmt.Errorf("%w: %s has no backup %d", ErrNotFound, dest, id)
	}
	o, dest, err := resolve(dest, opts)
	if err != nil {
		return BackupInfo{}, err
	}
	return backups[i], withReadOnly(checkpoint.Dir(dest, backups[i].ID), o, func(backup *DB) error {
		if err := backup.Verify(ctx); err != nil {
			return err
		}
		dir, err := outside(backup.dir, dir, &o)
		if err == nil {
			_, err = checkpoint.Write(ctx, backup.source(), dir)
		}
		return err
	})
}
