package soch

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
)

// keyspaceFinder names the keyspaces in the feed. A read-only handle has not heard
// of those that are newer than itself, and must not be refreshed to learn of them.
type keyspaceFinder struct {
	db    *DB
	newer *keyspace.Catalog // nil until it is needed
}

// notice takes in a write to the catalog, if that makes a keyspace.
func (k *keyspaceFinder) notice(key, value []byte) {
	record, err := keyspace.ParseRecord(key, value)
	if err != nil || k.db.follower == nil {
		return
	}
	if k.newer == nil {
		k.newer = keyspace.NewCatalog(k.db.o.layout())
	}
	k.newer.Load(record)
}

// of returns the keyspace of a stored key.
func (k *keyspaceFinder) of(key []byte) (*keyspace.Keyspace, error) {
	if ks := k.known(key); ks != nil {
		return ks, nil
	}
	// It was made between the handle's state and the position that the loop began at.
	err := k.db.later(func(now *DB) error {
		k.newer = now.catalog
		return nil
	})
	if err != nil {
		return nil, err
	}
	if ks := k.known(key); ks != nil {
		return ks, nil
	}
	return nil, base.Corrupt(k.db.dir, 0, "the log has a key of no keyspace")
}

func (k *keyspaceFinder) known(key []byte) *keyspace.Keyspace {
	if ks := k.db.catalog.Of(key); ks != nil || k.newer == nil {
		return ks
	}
	return k.newer.Of(key)
}
