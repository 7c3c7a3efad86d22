package graph

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/soch/soch"
)

// putter is a keyspace in a batch, a transaction or a bulk load; deleter is one
// in the first two.
type (
	putter  interface{ Put(key, value []byte) error }
	deleter interface{ Delete(key []byte) error }
)

var errOnlyAdds = fmt.Errorf("graph: a bulk load can only add edges: %w", errors.ErrUnsupported)

// writer puts whole edges into a batch, a transaction or a bulk load.
type writer struct {
	*layout
	// One of these three is set, unless the writer refuses every write.
	batch  *soch.Batch
	tx     *soch.Tx
	loader *soch.Loader

	writeIn func(*soch.Keyspace) putter
	// readIn sees the store with the writes so far, except in a bulk load.
	readIn  readSource
	refusal error

	// These are set by open.
	putters [keyspaceCount]putter
	ids     keyspaceReader

	// seq is the store's sequence number from before the current write read anything.
	seq           uint64
	before, after encoder
}

// open creates the keyspaces if they are missing, and gets the writer's handles to them.
func (w *writer) open() error {
	if w.ids != nil {
		return nil
	}
	handles, err := w.keyspaces(true)
	if err != nil {
		return err
	}
	for s, ks := range handles {
		w.putters[s] = w.writeIn(ks)
	}
	w.ids = w.readIn(handles[idKeyspace])
	return nil
}

// begin must be called before a write reads anything. It returns an error if the writer cannot add edges or,
// where the write removes entries, cannot do that.
func (w *writer) begin(removes bool) error {
	if w.refusal != nil {
		return w.refusal
	}
	if removes && w.loader != nil {
		return errOnlyAdds
	}
	if err := w.open(); err != nil {
		return err
	}
	w.seq = w.db.Seq()
	return nil
}

// has reports whether an edge has the id. It borrows the buffer of an encoder, which is idle between writes.
func (w *writer) has(id ID) (bool, error) {
	key := append(w.before.buf[:0], id[:]...)
	var err error
	if w.before.buf, err = w.ids.AppendGet(key, key); errors.Is(err, soch.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// replace takes an edge out of all indexes and puts another in. Either may be nil.
// After an error, no part of that can be committed.
func (w *writer) replace(before, after *Edge) error {
	var gone, added []entry
	if before != nil {
		gone = w.before.encode(before)
	}
	if after != nil {
		added = w.after.encode(after)
		if size := len(added[0].value); size > soch.MaxValueSize {
			const format = "graph: the edge has %d bytes, and may have %d: %w"
			return fmt.Errorf(format, size, soch.MaxValueSize, soch.ErrTooLarge)
		}
	}
	// An entry that is about to be overwritten needs no tombstone.
	gone = slices.DeleteFunc(gone, func(old entry) bool {
		sameKey := func(e entry) bool { return e.keyspace == old.keyspace && slices.Equal(e.key, old.key) }
		return slices.ContainsFunc(added, sameKey)
	})
	if err := w.checkBatchRoom(gone, added); err != nil {
		return err
	}
	for i := range len(gone) + len(added) {
		var err error
		if i < len(gone) {
			err = w.putters[gone[i].keyspace].(deleter).Delete(gone[i].key)
		} else {
			e := &added[i-len(gone)]
			err = w.putters[e.keyspace].Put(e.key, e.value)
		}
		if err != nil {
			// The transaction holds a part of the edge, and so must not commit.
			if i > 0 && w.tx != nil {
				err = errors.Join(err, w.tx.Rollback())
			}
			return err
		}
	}
	switch {
	case w.batch != nil:
		w.guardBatch(w.batch, w.seq, cmp.Or(before, after).ID, before)
	case w.loader != nil:
		w.guardLoad(w.loader)
	}
	return nil
}

// checkBatchRoom returns an error if the batch has no room for all the entries, so that it never holds only a
// part of an edge.
func (w *writer) checkBatchRoom(gone, added []entry) error {
	if w.batch == nil {
		return nil
	}
	const framing = 64 // more than a batch adds to a key and a value
	size := w.batch.Size()
	for _, entries := range [...][]entry{gone, added} {
		for _, e := range entries {
			size += len(e.key) + len(e.value) + framing
		}
	}
	if size > soch.MaxBatchSize {
		return fmt.Errorf("graph: the batch is full: %w", soch.ErrTooLarge)
	}
	return nil
}
