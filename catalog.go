package soch

// This file connects internal/lsm/keyspace to the store that holds its records.

import (
	"bytes"
	"errors"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/version"
)

var systemKeyspace = keyspace.New(keyspace.SystemID, "")

// loadCatalog reads a writer's keyspaces from the store.
func (db *DB) loadCatalog() error {
	update, err := db.catalog.Read(db.storedCatalog(nil), db.visible.Load())
	if err == nil {
		db.catalog.Apply(update)
	}
	return err
}

// startTidying has a writer's catalog shed the records of dropped keyspaces.
func (db *DB) startTidying() {
	db.catalog.StartTidying(keyspace.TidyOptions{
		Committer: catalogCommitter{db},
		Stored:    db.storedCatalog(nil),
		Horizon:   db.store.FeedHorizon,
		Flush:     db.Flush,
		Compact:   db.compact,
		Logger:    db.o.Logger,
	})
}

// catalogCommitter is a [keyspace.Committer].
type catalogCommitter struct{ db *DB }

func (c catalogCommitter) Commit(b *batch.Batch, done func()) error {
	return c.db.commitCatalog(b, done)
}

func (c catalogCommitter) LastSeq() uint64 { return c.db.visible.Load() }

func (db *DB) commitCatalog(b *batch.Batch, done func()) error {
	return db.syncIfAsked(db.pipeline.Commit(b, commit.Terms{Done: done}))
}

// storedCatalog returns the catalog that a snapshot sees, or with nil that of the present.
func (db *DB) storedCatalog(at *version.Snapshot) keyspace.Stored {
	return keyspace.Stored{Source: &catalogSource{reads{db: db, keyspace: systemKeyspace, at: at}}, Dir: db.dir}
}

// catalogSource is a [keyspace.Source].
type catalogSource struct{ from reads }

func (s *catalogSource) Get(key []byte) (value []byte, found bool, err error) {
	value, err = s.from.Get(key[len(systemKeyspace.Start):])
	if errors.Is(err, ErrNotFound) {
		return nil, false, nil
	}
	return value, err == nil, err
}

func (s *catalogSource) Scan(span base.Span, visit func(key, value []byte) error) error {
	it := s.from.NewIter(rangeOf(systemKeyspace, span))
	for key, value := range it.All() {
		if err := visit(slices.Concat(systemKeyspace.Start, key), value); err != nil {
			return errors.Join(err, it.Close())
		}
	}
	return it.Close()
}

func (s *catalogSource) Last(span base.Span) (key, value []byte, err error) {
	it := s.from.NewIter(rangeOf(systemKeyspace, span))
	if it.Last() {
		key = slices.Concat(systemKeyspace.Start, it.Key())
		value = bytes.Clone(it.Value())
	}
	if err := it.Close(); err != nil {
		return nil, nil, err
	}
	return key, value, nil
}
