package soch

import (
	"errors"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
)

// loadCatalog reads a writer's keyspaces from the store.
func (db *DB) loadCatalog() error {
	records, err := db.readCatalog(db.reads)
	if err == nil {
		db.catalog.LoadAll(records)
	}
	return err
}

// readCatalog returns the record of every keyspace that r sees.
func (db *DB) readCatalog(r reads) (records []keyspace.Record, err error) {
	r.keyspace = keyspace.New(keyspace.SystemID, "")
	it := r.NewIter(Range{})
	for key, value := range it.All() {
		record, err := keyspace.ParseRecord(slices.Concat(r.keyspace.Start, key), value)
		if err != nil {
			return nil, errors.Join(base.Corrupt(db.dir, 0, err.Error()), it.Close())
		}
		records = append(records, record)
	}
	return records, it.Close()
}
