package soch

import (
	"errors"

	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/ops/backup"
)

// Refresh catches a read-only store up with every write that was acknowledged
// before the call. Open iterators and snapshots stay as they are. A writer has
// nothing to catch up with.
//
// If another store, or a restored copy, has taken this one's place, the error
// matches [ErrReplaced]. After any error the handle reads what it did before.
func (db *DB) Refresh() error {
	if db.closed.Load() {
		return ErrClosed
	}
	if db.follower == nil {
		return nil
	}
	defer db.chargeReplayed()
	return db.follower.Refresh(db.acceptView)
}

// acceptView refuses a view in which a keyspace's handle would read the keys of
// another. Ids rule that out, except in format 1 and in a copy made by other tools.
func (db *DB) acceptView(next *version.View) (published func(), err error) {
	at := db.snapshots.OpenPinned(next, next.Last)
	defer at.Close()
	update, err := db.catalog.Read(db.storedCatalog(at), next.Last)
	if err != nil {
		return nil, err
	}
	return func() { db.catalog.Apply(update) }, nil
}

// confineCatalog spares a handle that later opens from loading the keyspaces.
func (db *DB) confineCatalog() { db.catalog.Confine(backup.AttachmentKeyspace) }

// later calls f with the store as it is now. A read-only handle stays as it is: f
// gets another, of the same directory and history, whose catalog has only the keyspace of attachments.
func (db *DB) later(f func(*DB) error) error {
	if db.follower == nil {
		return f(db)
	}
	o := db.o
	o.FS = db.store.PlainFS
	identity := db.store.Identity()
	now, err := open(location{dir: db.dir}, o, &identity)
	if err != nil {
		return err
	}
	return errors.Join(f(now), now.Close())
}

func withReadOnly(dir string, o Options, f func(*DB) error) error {
	o.ReadOnly = true
	db, err := Open(dir, &o)
	if err != nil {
		return err
	}
	return errors.Join(f(db), db.Close())
}
