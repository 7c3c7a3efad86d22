package soch

import "sync/atomic"

// Snapshot reads the store as it was at one moment. It holds no memory and no
// files, but until it is closed compaction keeps the versions that it sees.
// Its reading methods are those of [DB].
type Snapshot struct {
	ks *Keyspace // nil if In was given a keyspace of another store
	db *DB
	at *moment
}

type moment struct {
	seq    uint64
	closed atomic.Bool
}

// Snapshot returns a snapshot of all keyspaces that reads the default one.
func (db *DB) Snapshot() (*Snapshot, error) {
	if db.closed.Load() {
		return nil, ErrClosed
	}
	return &Snapshot{ks: &db.main, db: db, at: &moment{seq: db.snapshots.Add(db.visible.Load)}}, nil
}

// In returns the same snapshot, reading ks. Close on either closes both.
func (s *Snapshot) In(ks *Keyspace) *Snapshot { return &Snapshot{ks: s.db.own(ks), db: s.db, at: s.at} }

// Get is [DB.Get] at the snapshot.
func (s *Snapshot) Get(key []byte) ([]byte, error) { return owned(s.AppendGet(nil, key)) }

// AppendGet is [DB.AppendGet] at the snapshot.
func (s *Snapshot) AppendGet(dst, key []byte) ([]byte, error) {
	if s.ks == nil {
		return dst, errForeignKeyspace
	}
	return s.ks.get(dst, key, s.at)
}

// NewIter is [DB.NewIter] at the snapshot. The iterator may outlive it.
func (s *Snapshot) NewIter(r Range) *Iter {
	if s.ks == nil {
		return &Iter{err: errForeignKeyspace}
	}
	return s.ks.newIter(r, s.at)
}

// Close releases the snapshot.
func (s *Snapshot) Close() error {
	if s.at.closed.Swap(true) {
		return ErrClosed
	}
	s.db.snapshots.Remove(s.at.seq)
	return nil
}
