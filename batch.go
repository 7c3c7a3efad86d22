package soch

import (
	"github.com/soch/soch/internal/lsm/commit"
)

// Batch collects writes that are committed together: readers, and recovery
// after a crash, see all of them or none. They take effect in order. A write
// that gives an error leaves the batch as it was. A batch holds only memory, so
// one that is not wanted can just be dropped.
//
// Its reads see the store as it is at that moment, with the batch's writes on top.
// Unlike those of a [Tx], they are not checked again at the commit.
type Batch struct {
	reads
	writes
}

// NewBatch returns an empty batch that writes to the default keyspace.
func (db *DB) NewBatch() *Batch {
	// One allocation holds the handle, its writes and the index for reading them.
	all := new(struct {
		Batch
		pending
		commit.Tx
	})
	all.Tx = commit.UntrackedTx(&all.ops)
	all.reads = reads{db: db, keyspace: db.catalog.Default, tx: &all.Tx}
	all.writes = writes{db: db, keyspace: db.catalog.Default, into: &all.pending}
	return &all.Batch
}

// In returns the same batch, reading and writing ks. Commit on either commits all.
func (b *Batch) In(ks *Keyspace) *Batch {
	in := *b
	in.reads.keyspace = b.reads.db.own(ks)
	in.writes.keyspace = in.reads.keyspace
	return &in
}

// Size returns the bytes in the batch: its keys and values, and a few for each
// write.
func (b *Batch) Size() int { return b.into.ops.Size() }

// Reset drops the writes in the batch.
func (b *Batch) Reset() {
	b.into.ops.Reset()
	b.into.guards = nil
	b.into.resetTouched()
	*b.tx = commit.UntrackedTx(&b.into.ops)
}

// Commit applies the writes, and leaves the batch empty for reuse. If they were
// not applied it keeps them, and may be committed again.
func (b *Batch) Commit() error {
	db := b.writes.db
	if err := db.writable(); err != nil {
		return err
	}
	if b.into.ops.Count() == 0 {
		b.Reset()
		return nil
	}
	if err := db.pipeline.Commit(&b.into.ops, commit.Terms{Check: b.into.checkBatch}); err != nil {
		return err
	}
	b.Reset()
	return db.syncIfAsked(nil)
}
