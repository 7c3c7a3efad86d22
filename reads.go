package soch

import (
	"sync"
	"sync/atomic"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/zeebo/xxh3"
)

// reads holds the methods that read. A store, a keyspace, a snapshot, a batch and a transaction all embed it.
type reads struct {
	db       *DB
	keyspace *keyspace.Keyspace // nil if In was given a keyspace of another store
	at       *version.Snapshot  // nil for the present
	tx       *commit.Tx         // set in a batch, and in a transaction that may write

	// ownLimit, unless it is zero, is the sequence number of the last of tx's writes that can be seen.
	ownLimit uint64
}

// getter is the scratch space of a point read. The pool keeps one per processor.
// Each has a stripe of its own, which picks one of the counters of a view's readers, so
// that processors do not share a cache line.
type getter struct {
	version.Lookup
	stripe version.Stripe
	debt   compaction.ReadDebt
}

var (
	stripes atomic.Uint32
	getters = sync.Pool{New: func() any { return &getter{stripe: version.Stripe(stripes.Add(1))} }}
)

// Get returns the value of a key, which the caller owns, or [ErrNotFound].
func (r *reads) Get(key []byte) ([]byte, error) {
	value, err := r.AppendGet(nil, key)
	if value == nil && err == nil {
		return []byte{}, nil
	}
	return value, err
}

// AppendGet appends the value of a key to dst, and allocates nothing if dst has
// room, unless the key has merge operands. With an error it returns dst.
func (r *reads) AppendGet(dst, key []byte) ([]byte, error) {
	if err := checkSizes(key, nil); err != nil {
		return dst, err
	}
	g := getters.Get().(*getter)
	var read version.Read
	if err := r.begin(&read, g.stripe); err != nil {
		getters.Put(g)
		return dst, err
	}
	// The stored key is the keyspace's prefix and then the caller's key. One hash of it
	// serves every filter and hash index on the way down.
	g.Key = append(g.Key[:0], r.keyspace.Start...)
	g.Key = append(g.Key, key...)
	g.Hash = xxh3.Hash(g.Key)
	if r.tx != nil {
		r.tx.ReadKey(g.Key)
	}
	out, found, err := read.Get(&g.Lookup, dst)
	read.Release(g.stripe)
	g.report(r.db)
	getters.Put(g)
	switch {
	case err != nil:
		return dst, err
	case !found:
		return dst, ErrNotFound
	}
	return out, nil
}

// begin fills read with the view and the sequence number to read at. The caller
// releases the view, unless there is an error.
//
// It acquires the view before it loads the sequence number. In the other order, a
// compaction between the two could drop the version that we may see in favour of a
// newer one that we may not, and the key would seem absent. A snapshot's number is
// older, but compaction keeps what an open snapshot sees, and Snapshot.View checks
// after the view was acquired that the snapshot is still open.
func (r *reads) begin(read *version.Read, stripe version.Stripe) (err error) {
	if r.keyspace == nil {
		return errForeignKeyspace
	}
	v := r.db.views.Acquire(stripe)
	switch {
	case v == nil: // The store is closed.
	case r.at != nil:
		v = r.at.View(v, stripe)
		read.Seq = r.at.Seq
	case r.db.follower != nil:
		read.Seq = v.Last
	default:
		read.Seq = r.db.visible.Load()
	}
	if v == nil {
		return ErrClosed
	}
	read.View = v
	read.Env = &r.db.env
	read.Keyspace = r.keyspace
	if r.db.closed.Load() {
		err = ErrClosed
	} else if r.tx != nil {
		err = r.tx.Overlay(read)
		if r.ownLimit != 0 {
			read.OwnSeq = r.ownLimit
		}
	}
	if err != nil {
		v.Release(stripe)
	}
	return err
}
