package graph

// A batch or a bulk load looks at an id when an edge is written, and commits later. If another edge had that id
// by then, the commit would overwrite some of its entries and leave the rest. The guards in this file refuse such
// a commit. A transaction needs none, because it conflicts when an id that it has read is written.

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/soch/soch"
	"github.com/soch/soch/index"
)

// identity tells edges with one id apart. Ending an edge does not change it. The zero value stands for no edge.
type identity ID

func identify(e *Edge) identity {
	if e == nil {
		return identity{}
	}
	unended := *e
	unended.End = Bound{}
	return identity(unended.ContentID(0))
}

// checkEqual returns an error unless committing from pending would leave a stored edge as it is.
func checkEqual(stored Edge, pending *Graph) error {
	e, err := pending.Get(stored.ID)
	if err != nil && !errors.Is(err, soch.ErrNotFound) {
		return err
	}
	if e != stored {
		return fmt.Errorf("%w: another edge with the id %v was committed first", ErrExists, stored.ID)
	}
	return nil
}

// batchGuard checks, when a batch commits, that the ids in it still belong to the edges that the batch saw.
type batchGuard struct {
	*layout
	batch *soch.Batch
	// seq is the store's sequence number before the batch first looked at an id.
	seq uint64
	// saw has, for each id that the batch writes, the edge that the store had before the first of those writes.
	saw map[ID]identity
}

// guardBatch records that b has written an id. The edge before, which may be nil, had it at seq or later.
func (l *layout) guardBatch(b *soch.Batch, seq uint64, id ID, before *Edge) {
	var guard *batchGuard
	for _, g := range b.Guards() {
		if ours, ok := g.(*batchGuard); ok {
			guard = ours
		}
	}
	if guard == nil {
		guard = &batchGuard{layout: l, batch: b, seq: seq, saw: map[ID]identity{}}
		b.AddGuard(guard)
	}
	if _, known := guard.saw[id]; !known {
		guard.saw[id] = identify(before)
	}
}

// Check implements [soch.BatchGuard].
func (guard *batchGuard) Check() error {
	if guard.db.Seq() == guard.seq {
		return nil
	}
	// No commit can run now, so these reads agree without a snapshot.
	pending := guard.readingFrom(inBatch(guard.batch))
	return guard.readingFrom(inStore).read(context.Background(), func(store *queryReader) error {
		for id, saw := range guard.saw {
			stored, found, err := store.byID(id)
			if err != nil {
				return err
			}
			if !found || identify(&stored) == saw {
				continue
			}
			if err := checkEqual(stored, pending); err != nil {
				return err
			}
		}
		return nil
	})
}

// loadGuard checks the ids of a bulk load when it commits. It reads them from the load's sorted tables, so its
// memory does not grow with the load.
type loadGuard struct {
	*layout
	added int64
}

// guardLoad records that a load has added an edge.
func (l *layout) guardLoad(loader *soch.Loader) {
	for _, g := range loader.Guards() {
		if guard, ours := g.(*loadGuard); ours {
			guard.added++
			return
		}
	}
	loader.AddGuard(&loadGuard{layout: l, added: 1})
}

// CheckLoad implements [soch.LoadGuard]. It returns an error if an edge in the load has overwritten only a part
// of another.
func (guard *loadGuard) CheckLoad(ctx context.Context, load *soch.Snapshot) error {
	return guard.readingFrom(inSnapshot(load)).read(ctx, func(r *queryReader) error {
		ids, err := r.countEntries(idKeyspace)
		if err != nil || ids == guard.added {
			return err
		}

		// An id has come twice. The later edge is whole, so any entry beyond those of the records is left over
		// from the earlier one.
		want, err := r.countEntriesOfRecords()
		if err != nil {
			return err
		}
		if want[idKeyspace] != ids {
			return r.findLeftover(timeKeyspace)
		}
		for _, s := range [...]keyspaceID{spanKeyspace, nodeKeyspace} {
			got, err := r.countEntries(s)
			if err != nil {
				return err
			}
			if got != want[s] {
				return r.findLeftover(s)
			}
		}
		return nil
	})
}

// CheckStore implements [soch.LoadGuard]. It returns an error if the store has a different edge under an id of
// the load.
func (guard *loadGuard) CheckStore(ctx context.Context, load *soch.Snapshot, store *soch.Tx) (err error) {
	ids := guard.handles.Load()[idKeyspace]
	loaded := load.In(ids).NewIter(soch.Range{})
	stored := store.In(ids).NewIter(soch.Range{})
	defer func() { err = errors.Join(err, loaded.Close(), stored.Close()) }()

	// Both lists are sorted, so the one that is behind can skip to the other.
	more := loaded.First() && stored.Seek(loaded.Key())
	for steps := 0; more; steps++ {
		if steps%entriesPerCheck == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		switch order := bytes.Compare(loaded.Key(), stored.Key()); {
		case order < 0:
			more = skipTo(loaded, stored.Key())
		case order > 0:
			more = skipTo(stored, loaded.Key())
		default:
			if err := guard.checkShared(loaded.Key(), load, store); err != nil {
				return err
			}
			more = loaded.Next()
		}
	}
	return ctx.Err()
}

// checkShared compares the edges of an id that both the load and the store have.
func (guard *loadGuard) checkShared(key []byte, load *soch.Snapshot, store *soch.Tx) error {
	if len(key) != len(ID{}) {
		return malformedKey(key)
	}
	stored, err := guard.readingFrom(inTx(store)).Get(ID(key))
	if err != nil {
		return err
	}
	return checkEqual(stored, guard.readingFrom(inSnapshot(load)))
}

// skipTo moves forward to the first key at or above target. It tries a few steps first, because a seek costs as
// much as many of them.
func skipTo(it *soch.Iter, target []byte) bool {
	const stepsBeforeSeek = 16
	for range stepsBeforeSeek {
		if !it.Next() {
			return false
		}
		if bytes.Compare(it.Key(), target) >= 0 {
			return true
		}
	}
	return it.Seek(target)
}

// eachKey visits all the keys of a keyspace but that of the format version.
func (r *queryReader) eachKey(s keyspaceID, visit func(key []byte) error) error {
	it := r.in(s).NewIter(soch.Range{Start: []byte(versionKey + "\x00")})
	var err error
	for steps := 0; err == nil && it.Next(); steps++ {
		err = visit(it.Key())
		if err == nil && steps%entriesPerCheck == 0 {
			err = r.ctx.Err()
		}
	}
	return errors.Join(err, it.Close())
}

func (r *queryReader) countEntries(s keyspaceID) (n int64, err error) {
	err = r.eachKey(s, func([]byte) error {
		n++
		return nil
	})
	return n, err
}

// countEntriesOfRecords returns how many entries each keyspace needs for the records that there are.
func (r *queryReader) countEntriesOfRecords() (counts [keyspaceCount]int64, err error) {
	var enc encoder
	err = r.forEachEdge(&selection{starts: always, lasts: always}, func(e *Edge) error {
		for _, entry := range enc.encode(e) {
			counts[entry.keyspace]++
		}
		return nil
	})
	return counts, err
}

// findLeftover returns an error for the first entry of a keyspace that is not one of the edge that has its id.
func (r *queryReader) findLeftover(s keyspaceID) error {
	var enc encoder
	return r.eachKey(s, func(key []byte) error {
		if len(key) < index.TemporalKeySize {
			return malformedKey(key)
		}
		id := cursorOf(key[len(key)-index.TemporalKeySize:]).ID
		e, found, err := r.byID(id)
		if err != nil {
			return err
		}
		isKey := func(own entry) bool { return own.keyspace == s && bytes.Equal(own.key, key) }
		if !found || !slices.ContainsFunc(enc.encode(&e), isKey) {
			return fmt.Errorf("%w: two different edges in the load have the id %v", ErrExists, id)
		}
		return nil
	})
}
