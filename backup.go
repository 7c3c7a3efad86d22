package soch

import (
	"context"
	"sync"
	"time"

	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/ops/backup"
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
	inPlace := sync.OnceValue(func() bool {
		_, err := db.store.ReadManifest()
		return err == nil
	})
	src.SameAttachment = func(f backup.Attachment) string {
		// A link is not checked as a copy is, so the name must still be this store's.
		if f.Growing || !inPlace() {
			return ""
		}
		return f.Path(db.dir)
	}
	_, err = backup.Checkpoint(context.Background(), src, dir)
	return err
}

// source makes a copy share no file with the store.
func (db *DB) source() backup.Source {
	at := func(later bool, f func(backup.Moment) error) error {
		if later {
			return db.later(func(db *DB) error { return db.atThisMoment(f) })
		}
		return db.atThisMoment(f)
	}
	return backup.Source{FS: db.store.PlainFS, Dir: db.dir, Identity: db.store.Identity(), At: at}
}

func (db *DB) atThisMoment(f func(backup.Moment) error) error {
	var read version.Read
	if err := db.begin(&read, 0); err != nil {
		return err
	}
	defer read.Release(0)
	// A power cut would give the positions of unsynced commits to others, which the
	// copy could not tell from its own. A failing log is no reason to refuse a copy.
	_ = db.Sync()
	at := reads{db: db, at: db.snapshots.OpenPinned(read.View, read.Seq)}
	defer at.at.Close()
	return f(backup.Moment{
		View: read.View, Seq: read.Seq, HasAttachment: at.hasAttachment,
		Attachments: func(visit func(backup.Attachment) error) error { return at.eachAttachment(Range{}, visit) },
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
	// Err is set if the file with these figures cannot be read, and then only ID is.
	// The backup's data may still be sound, which [Restore] finds out.
	Err error `json:"-"`
}

func backupInfo(i backup.Info) BackupInfo {
	return BackupInfo{ID: i.ID, Time: i.Time, Seq: i.Seq, Bytes: i.Bytes, CopiedBytes: i.Copied, Err: i.Err}
}

// Backup adds a backup of all that is committed now to the directory dest, and
// verifies it. It copies only the tables that the last backup lacks, and shares
// the others with it by hard links; so each backup is a whole store in a
// directory of its own, and any may be removed. It holds up no writer, and works
// in a read-only store.
//
// A dest serves one store, and the copies that are restored from it. Any other gets
// [ErrOtherStore].
func (db *DB) Backup(ctx context.Context, dest string) (BackupInfo, error) {
	at, err := locateExisting(db.o.FS, dest, backup.NewestIdentity)
	if err != nil {
		return BackupInfo{}, err
	}
	dest, err = outside(db.dir, at.dir, &db.o)
	if err != nil {
		return BackupInfo{}, err
	}
	info, err := backup.Add(ctx, db.source(), dest, db.o.Clock(), func(dir string) error {
		return withReadOnly(dir, db.o, func(saved *DB) error { return saved.Verify(ctx) })
	})
	if err != nil {
		return BackupInfo{}, err
	}
	return backupInfo(info), nil
}

// ListBackups returns the backups in dest, oldest first. opts may be nil.
func ListBackups(dest string, opts *Options) (backups []BackupInfo, err error) {
	o, at, err := resolveBackups(dest, opts)
	if err != nil {
		return nil, err
	}
	infos, err := backup.List(o.FS, at.dir)
	for _, info := range infos {
		backups = append(backups, backupInfo(info))
	}
	return backups, err
}

// Restore verifies a backup in dest, the newest if id is zero, and copies it to a
// new store in dir, which must be missing or empty. opts may be nil.
//
// The new store begins a history of its own. Readers that were open on the old one
// get [ErrReplaced], and a position in its change feed that the restore has undone
// gets [ErrGap].
func Restore(ctx context.Context, dest string, id int, dir string, opts *Options) (BackupInfo, error) {
	o, at, err := resolveBackups(dest, opts)
	if err != nil {
		return BackupInfo{}, err
	}
	info, err := backup.Find(o.FS, at.dir, id)
	if err != nil {
		return BackupInfo{}, err
	}
	err = withReadOnly(backup.Dir(at.dir, info.ID), o, func(saved *DB) error {
		dir, err := outside(saved.dir, dir, &o)
		if err != nil {
			return err
		}
		if err := saved.Verify(ctx); err != nil {
			return err
		}
		copied, err := backup.Checkpoint(ctx, saved.source(), dir)
		if err == nil && info.Err != nil {
			info.Seq = copied.Seq
			info.Bytes = copied.Bytes
		}
		return err
	})
	return backupInfo(info), err
}
