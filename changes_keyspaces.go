package soch

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
)

// keyspaceFinder names the keyspaces in the feed. The catalog has only those that exist, so it looks dropped ones
// up in the store. A read-only handle has not heard of those that are newer than itself, and must not be refreshed
// to learn of them.
type keyspaceFinder struct {
	db *DB
	// newer has the names of those, until the feed has passed their drops.
	newer map[uint32]string
	// last is the keyspace that was found last.
	last *keyspace.Keyspace
}

// notice takes in a write to the catalog, if that makes or drops a keyspace.
func (k *keyspaceFinder) notice(key, value []byte) {
	if k.db.follower == nil {
		return
	}
	record, err := keyspace.ParseRecord(key, value)
	switch {
	case err != nil: // The write is not that of a record.
	case record.Dropped:
		delete(k.newer, record.ID)
	default:
		k.remember(record)
	}
}

func (k *keyspaceFinder) remember(record keyspace.Record) {
	if k.newer == nil {
		k.newer = map[uint32]string{}
	}
	k.newer[record.ID] = record.Name
}

// of returns the keyspace of a stored key.
func (k *keyspaceFinder) of(key []byte) (*keyspace.Keyspace, error) {
	if k.last != nil && k.last.Contains(key) {
		return k.last, nil
	}
	ks, err := k.known(key)
	if ks == nil && err == nil && k.db.follower != nil {
		// It was made between the handle's state and the position that the loop began at.
		if err := k.db.later(k.learnNewer); err != nil {
			return nil, err
		}
		ks, err = k.known(key)
	}
	if ks == nil && err == nil {
		// If the log has passed the retention while the loop was in it, the name may have been shed. The feed's
		// reader sees that the logs have changed, and reports the gap in place of this error.
		err = base.Corrupt(k.db.dir, 0, "the log has a key of no keyspace")
	}
	k.last = ks
	return ks, err
}

// known returns the keyspace of a stored key, or nil if neither the handle nor the loop has heard of it.
func (k *keyspaceFinder) known(key []byte) (*keyspace.Keyspace, error) {
	if ks := k.db.catalog.Of(key); ks != nil {
		return ks, nil
	}
	id, _ := base.SplitKey(key)
	if name, found := k.newer[id]; found {
		return keyspace.New(id, name), nil
	}
	record, err := k.db.storedCatalog(nil).Dropped(id)
	if !record.Dropped {
		return nil, err
	}
	return keyspace.New(id, record.Name), nil
}

// learnNewer takes in the keyspaces that have been made since the handle's state.
func (k *keyspaceFinder) learnNewer(now *DB) error {
	records, err := k.db.catalog.Newer(now.storedCatalog(nil))
	if err != nil {
		return err
	}
	for _, record := range records {
		k.remember(record)
	}
	return nil
}
