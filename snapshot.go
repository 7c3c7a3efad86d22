package soch

import (
	"time"

	"github.com/soch/soch/internal/lsm/version"
)

// Snapshot reads the store as it was at one moment. Until it is closed,
// compaction keeps the versions that it sees. Once a later range delete is flushed,
// it holds the files that it reads instead, but never a memtable. In a read-only
// store it holds files and memtables, as an iterator does. Its iterators may outlive it.
//
// One that is dropped without Close, along with all its results of In, is closed when it
// is collected, and that is logged.
type Snapshot struct{ reads }

// Snapshot returns a snapshot of all keyspaces that reads the default one.
func (db *DB) Snapshot() (*Snapshot, error) {
	at, err := db.now(false)
	if err != nil {
		return nil, err
	}
	at.CloseIfDropped(func(age time.Duration) {
		db.warnOfDropped("soch: released a snapshot that was dropped without Close", age)
	})
	return &Snapshot{reads{db: db, keyspace: db.catalog.Default, at: at}}, nil
}

// now opens a snapshot of the present. A transaction that may write asks for a watched
// one, for which the store keeps the evidence of every later write.
func (db *DB) now(watched bool) (*version.Snapshot, error) {
	var read version.Read
	if err := db.begin(&read, 0); err != nil {
		return nil, err
	}
	defer read.Release(0)
	if db.pipeline == nil {
		return db.snapshots.OpenPinned(read.View, read.Seq), nil
	}
	return db.snapshots.Open(db.visible.Load, watched), nil
}

// In returns the same snapshot, reading ks. Close on either closes both.
func (s *Snapshot) In(ks *Keyspace) *Snapshot {
	return &Snapshot{reads{db: s.db, keyspace: s.db.own(ks), at: s.at}}
}

// Seq returns the position in the change feed that the snapshot was taken at; see
// [DB.Seq].
func (s *Snapshot) Seq() uint64 { return s.db.position(s.at.Seq) }

// Close releases the snapshot.
func (s *Snapshot) Close() error {
	if !s.at.Close() {
		return ErrClosed
	}
	return nil
}
