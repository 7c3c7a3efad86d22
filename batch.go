package soch

import "github.com/soch/soch/internal/commit"

// Batch collects writes that are committed together: readers, and recovery
// after a crash, see all of them or none. They take effect in order. A write
// that gives an error leaves the batch as it was. A batch holds only memory, so
// one that is not wanted can just be dropped.
type Batch struct{ writes }

// NewBatch returns an empty batch that writes to the default keyspace.
func (db *DB) NewBatch() *Batch { return &Batch{writes{db, db.catalog.Default, new(pending)}} }

// In returns the same batch, writing to ks. Commit on either commits all.
func (b *Batch) In(ks *Keyspace) *Batch { return &Batch{writes{b.db, b.db.own(ks), b.into}} }

// Size returns the bytes in the batch: its keys and values, and a few for each
// write.
func (b *Batch) Size() int { return b.into.ops.Size() }

// Reset drops the writes in the batch.
func (b *Batch) Reset() {
	b.into.ops.Reset()
	b.into.touched = b.into.touched[:0]
}

// Commit applies the writes, and leaves the batch empty for reuse. If they were
// not applied it keeps them, and may be committed again.
func (b *Batch) Commit() error {
	if err := b.db.writable(); err != nil || b.into.ops.Count() == 0 {
		return err
	}
	if err := b.db.pipeline.Commit(&b.into.ops, commit.Terms{Check: b.into.err}); err != nil {
		return err
	}
	b.Reset()
	return b.db.committed(nil)
}
