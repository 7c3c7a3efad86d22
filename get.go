package soch

import (
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/tree"
	"github.com/soch/soch/internal/view"
	"github.com/zeebo/xxh3"
)

// getter is the scratch space of a point read. The pool keeps one per
// processor, which also gives each processor its own stripe.
type getter struct {
	tree.Lookup
	stripe view.Stripe
	debt   readDebt
}

var (
	stripes atomic.Uint32
	getters = sync.Pool{New: func() any { return &getter{stripe: view.Stripe(stripes.Add(1))} }}
)

// get reads at a snapshot, or the present if that is nil.
func (ks *Keyspace) get(dst, key []byte, at *moment) ([]byte, error) {
	if err := checkSizes(key, nil); err != nil {
		return dst, err
	}
	g := getters.Get().(*getter)
	v, seq := ks.db.acquire(g.stripe, at)
	if v == nil {
		getters.Put(g)
		return dst, ErrClosed
	}
	g.Key = append(append(g.Key[:0], ks.prefix...), key...)
	g.Hash, g.Seq, g.Wasted = xxh3.Hash(g.Key), seq, 0
	out, kind, err := v.Get(&g.Lookup, dst)
	v.Release(g.stripe)
	g.debt.add(ks.db, g.Wasted*debtPerProbe)
	getters.Put(g)
	switch {
	case err != nil:
		return dst, err
	case kind != base.KindPut:
		return dst, ErrNotFound
	}
	return out, nil
}

// owned makes an empty value tell itself from none.
func owned(value []byte, err error) ([]byte, error) {
	if value == nil && err == nil {
		return []byte{}, nil
	}
	return value, err
}

// acquire returns the view and the sequence number to read at, or a nil view if
// the store or the snapshot is closed.
//
// The view comes first. Whatever compaction has dropped from it was then hidden
// by something that the sequence number covers, or that a snapshot still open
// afterwards does not need.
func (db *DB) acquire(stripe view.Stripe, at *moment) (*view.View, uint64) {
	v := db.views.Acquire(stripe)
	switch {
	case v == nil:
		return nil, 0
	case db.closed.Load() || at != nil && at.closed.Load():
		v.Release(stripe)
		return nil, 0
	case at != nil:
		return v, at.seq
	}
	return v, db.visible.Load()
}
