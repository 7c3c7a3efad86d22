package soch

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/batch"
)

// Batch collects writes that are committed together: readers, and recovery
// after a crash, see all of them or none. Later writes to a key win. A batch
// holds only memory, so one that is not wanted can just be dropped.
type Batch struct {
	ks  *Keyspace // nil if In was given a keyspace of another store
	db  *DB
	ops *batch.Batch
}

// NewBatch returns an empty batch that writes to the default keyspace.
func (db *DB) NewBatch() *Batch { return &Batch{ks: &db.main, db: db, ops: new(batch.Batch)} }

// In returns the same batch, writing to ks. Commit on either commits all.
func (b *Batch) In(ks *Keyspace) *Batch { return &Batch{ks: b.db.own(ks), db: b.db, ops: b.ops} }

// own returns ks if it belongs to this store, and otherwise nil.
func (db *DB) own(ks *Keyspace) *Keyspace {
	if ks == nil || ks.db != db {
		return nil
	}
	return ks
}

// Put adds the setting of a key. After an error the batch is as it was.
func (b *Batch) Put(key, value []byte) error { return b.add(base.KindPut, key, value) }

// Delete adds the removal of a key.
func (b *Batch) Delete(key []byte) error { return b.add(base.KindDelete, key, nil) }

func (b *Batch) add(kind base.Kind, key, value []byte) error {
	if err := b.db.writable(); err != nil {
		return err
	}
	if b.ks == nil {
		return errForeignKeyspace
	}
	if err := checkSizes(key, value); err != nil {
		return err
	}
	if size := b.Size() + batch.OpSize(kind, len(b.ks.prefix)+len(key), len(value)); size > MaxBatchSize {
		return tooLarge("batch", size, MaxBatchSize)
	}
	b.ops.Add(kind, b.ks.prefix, key, value)
	return nil
}

// Size returns the bytes in the batch: its keys and values, and a few for each
// write.
func (b *Batch) Size() int { return b.ops.Size() }

// Reset drops the writes in the batch.
func (b *Batch) Reset() { b.ops.Reset() }

// Commit applies the writes, and leaves the batch empty for reuse. After an
// error the batch keeps them, and may be committed again.
func (b *Batch) Commit() error {
	if err := b.db.writable(); err != nil || b.ops.Count() == 0 {
		return err
	}
	if err := b.db.committed(b.db.pipeline.Commit(b.ops)); err != nil {
		return err
	}
	b.Reset()
	return nil
}
