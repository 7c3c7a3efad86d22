package soch

import (
	"errors"
	"time"

	"github.com/soch/soch/internal/lsm/commit"
)

// Tx is a serializable transaction over all keyspaces. It reads a snapshot with
// its own writes on top, takes no locks, and commits only if nothing that it
// read, or scanned past, has been written or has expired since. It serves one goroutine.
//
// An iterator sees the transaction's writes up to its making.
type Tx struct {
	reads
	writes
	lease   *commit.Lease
	managed bool // Update or View ends it, and the caller must not.
}

var errManaged = errors.New("soch: Update and View end their own transactions; return instead of calling Commit")

// Begin starts a transaction in the default keyspace. End it with Commit or
// Rollback. One that is dropped without either is rolled back when it is collected,
// and that is logged.
func (db *DB) Begin() (*Tx, error) {
	tx, err := db.beginTx(true)
	if err != nil {
		return nil, err
	}
	tx.at.CloseIfDropped(func(age time.Duration) {
		db.warnOfDropped("soch: rolled back a transaction that was dropped without Commit or Rollback", age)
	})
	return tx, nil
}

func (db *DB) beginTx(mayWrite bool) (*Tx, error) {
	at, err := db.now(mayWrite)
	if err != nil {
		return nil, err
	}
	into := new(pending)
	ks := db.catalog.Default
	from := reads{db: db, keyspace: ks, at: at, tx: commit.NewTx(&into.ops)}
	return &Tx{reads: from, writes: writes{db, ks, into}}, nil
}

// In returns the same transaction, reading and writing ks.
func (tx *Tx) In(ks *Keyspace) *Tx {
	in := *tx
	in.reads.keyspace = tx.reads.db.own(ks)
	in.writes.keyspace = in.reads.keyspace
	return &in
}

// Frozen returns the same transaction, whose reads see only the writes that it has
// now. It suits a query of many reads, beside a loop that goes on writing.
func (tx *Tx) Frozen() *Tx {
	frozen := *tx
	if frozen.ownLimit == 0 && tx.tx != nil {
		frozen.ownLimit = tx.tx.Freeze()
	}
	return &frozen
}

// ReadOnly reports whether the transaction refuses writes, as one of [DB.View] does.
func (tx *Tx) ReadOnly() bool { return tx.tx == nil || errors.Is(tx.into.refusal, ErrReadOnly) }

// Commit applies the writes, or returns [ErrConflict]. Either way the transaction
// is over. One that wrote nothing always commits. Inside [DB.Update] and [DB.View]
// it only returns an error.
func (tx *Tx) Commit() error {
	if tx.managed {
		return errManaged
	}
	return tx.commit()
}

func (tx *Tx) commit() error {
	db := tx.reads.db
	into := tx.into
	if errors.Is(into.refusal, ErrClosed) {
		return ErrClosed
	}
	if into.ops.Count() == 0 {
		return tx.Rollback()
	}
	err := db.writable()
	if err == nil {
		err = db.pipeline.Commit(&into.ops, commit.Terms{Lease: tx.lease, Check: tx.validate})
		err = db.syncIfAsked(err)
	}
	return errors.Join(err, tx.Rollback())
}

// validate returns an error if the transaction may not commit. It runs under the commit
// lock, so nothing can be written between this check and the commit.
func (tx *Tx) validate() error {
	db := tx.reads.db
	if tx.tx.Outlived(db.env.Now) {
		return ErrConflict
	}
	if err := tx.into.err(); err != nil {
		return err
	}
	if !tx.tx.HasRead() || db.visible.Load() == tx.at.Seq {
		return nil
	}
	// The view is acquired before the flushed range deletes are listed. A memtable that
	// is flushed in between is then in both, and not in neither.
	v := db.views.Acquire(0)
	if v == nil {
		return ErrClosed
	}
	defer v.Release(0)
	return tx.tx.Validate(v, tx.at.FlushedDeletes(), tx.at.Seq)
}

// Rollback drops the writes. After the end it returns [ErrClosed] and does
// nothing, so it is safe to defer.
func (tx *Tx) Rollback() error {
	tx.into.refusal = ErrClosed
	if !tx.at.Close() {
		return ErrClosed
	}
	return nil
}

// After freeAttempts, Update holds back other commits while it runs: at first for
// firstLease, and then twice as long each time.
const (
	freeAttempts = 3
	maxAttempts  = freeAttempts + 10
	firstLease   = 20 * time.Millisecond
)

// Update runs f in a transaction, and commits it unless f returns an error. On a
// conflict it runs f again, so f should have no other effects. After a few
// conflicts other writers wait while f runs, for ten seconds at most; only an f
// that takes longer than that, or that itself commits what conflicts, ends in
// [ErrConflict].
func (db *DB) Update(f func(tx *Tx) error) error {
	if err := db.writable(); err != nil {
		return err
	}
	for attempt := 0; ; attempt++ {
		if conflict, err := db.attempt(f, attempt); !conflict || attempt+1 == maxAttempts {
			return err
		}
	}
}

// attempt runs f once, and reports whether its commit conflicted. attempt counts from zero.
func (db *DB) attempt(f func(tx *Tx) error, attempt int) (conflict bool, err error) {
	var lease *commit.Lease
	if attempt >= freeAttempts {
		var end func()
		lease, end = db.pipeline.Lease(firstLease << (attempt - freeAttempts))
		defer end()
	}
	tx, err := db.beginTx(true)
	if err != nil {
		return false, err
	}
	defer func() { _ = tx.Rollback() }() // f may have failed or panicked
	tx.lease = lease
	tx.managed = true
	if err := f(tx); err != nil {
		return false, err
	}
	err = tx.commit()
	return errors.Is(err, ErrConflict), err
}

// View runs f in a transaction that only reads: its writes give [ErrReadOnly].
func (db *DB) View(f func(tx *Tx) error) error {
	tx, err := db.beginTx(false)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // f may have ended it
	tx.tx = nil                          // It cannot conflict, so its reads need no record.
	tx.into.refusal = ErrReadOnly
	tx.managed = true
	return f(tx)
}
