package graph

import (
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
	spaces [spaceCount]putter
	// readIn sees the store with the writes so far, except in a bulk load.
	readIn        func(*soch.Keyspace) reader
	ids           reader
	refusal       error
	before, after encoder
	batch         *soch.Batch  // nil but in a batch
	abandon       func() error // nil but in a transaction
}

func (g *Graph) newWriter(in func(*soch.Keyspace) putter, readIn func(*soch.Keyspace) reader) *writer {
	spaces, err := g.keyspaces(true)
	if err != nil {
		return &writer{refusal: err}
	}
	w := &writer{readIn: readIn, ids: readIn(spaces[idSpace])}
	for s, ks := range spaces {
		w.spaces[s] = in(ks)
	}
	return w
}

// check tells whether the writer can add edges, or do more.
func (w *writer) check(more bool) error {
	if _, can := w.spaces[timeSpace].(deleter); w.refusal == nil && more && !can {
		return errOnlyAdds
	}
	return w.refusal
}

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
		if added = w.after.encode(after); len(added[0].value) > soch.MaxValueSize {
			return fmt.Errorf("graph: the edge has %d bytes, and may have %d: %w", len(added[0].value), soch.MaxValueSize, soch.ErrTooLarge)
		}
	}
	gone = slices.DeleteFunc(gone, func(old entry) bool {
		return slices.ContainsFunc(added, func(e entry) bool { return e.space == old.space && slices.Equal(e.key, old.key) })
	})
	if err := w.fit(gone, added); err != nil {
		return err
	}
	for i := range len(gone) + len(added) {
		var err error
		if i < len(gone) {
			err = w.spaces[gone[i].space].(deleter).Delete(gone[i].key)
		} else {
			e := &added[i-len(gone)]
			err = w.spaces[e.space].Put(e.key, e.value)
		}
		if err != nil {
			if i > 0 && w.abandon != nil {
				err = errors.Join(err, w.abandon())
			}
			return err
		}
	}
	return nil
}

// fit refuses entries that the batch has no room for, so that it never holds some.
func (w *writer) fit(gone, added []entry) error {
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
