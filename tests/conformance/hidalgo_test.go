package conformance

import (
	"bytes"
	"context"
	"errors"
	"testing"

	"github.com/hidal-go/hidalgo/kv"
	"github.com/hidal-go/hidalgo/kv/flat"
	"github.com/hidal-go/hidalgo/kv/kvtest"

	"github.com/soch/soch"
)

func TestHidalgoSuite(t *testing.T) {
	inEachSetting(t, 1, func(t *testing.T, open func(testing.TB) store) {
		kvtest.RunTest(t, func(t testing.TB) kv.KV { return flat.Upgrade(flatKV{open(t)}) }, &kvtest.Options{})
	})
}

// translate gives hidalgo its own errors, which it compares with ==.
func translate(err error) error {
	switch {
	case errors.Is(err, soch.ErrNotFound):
		return flat.ErrNotFound
	case errors.Is(err, soch.ErrConflict):
		return flat.ErrConflict
	}
	return err
}

type flatKV struct{ db store }

// Tx need not tell readers apart: [flat.Upgrade] refuses their writes.
func (f flatKV) Tx(context.Context, bool) (flat.Tx, error) {
	tx, err := f.db.Begin()
	return flatTx{f.db, tx}, err
}

func (f flatKV) View(ctx context.Context, fn func(flat.Tx) error) error { return flat.View(ctx, f, fn) }

func (f flatKV) Update(ctx context.Context, fn func(flat.Tx) error) error {
	return flat.Update(ctx, f, fn)
}

func (f flatKV) Close() error { return f.db.Close() }

type flatTx struct {
	db store
	tx *soch.Tx
}

func (f flatTx) Get(_ context.Context, key flat.Key) (flat.Value, error) {
	value, err := f.tx.Get(key)
	return value, translate(err)
}

func (f flatTx) GetBatch(ctx context.Context, keys []flat.Key) ([]flat.Value, error) {
	return flat.GetBatch(ctx, f, keys)
}

func (f flatTx) Put(_ context.Context, key flat.Key, value flat.Value) error {
	return f.tx.Put(key, value)
}

func (f flatTx) Del(_ context.Context, key flat.Key) error { return f.tx.Delete(key) }

func (f flatTx) Commit(context.Context) error { return translate(f.db.wrote(f.tx.Commit())) }

// Close follows a commit too.
func (f flatTx) Close() error {
	if err := f.tx.Rollback(); !errors.Is(err, soch.ErrClosed) {
		return err
	}
	return nil
}

func (f flatTx) Scan(_ context.Context, opts ...flat.IteratorOption) flat.Iterator {
	return flat.ApplyIteratorOptions(&flatIter{Iter: f.tx.NewIter(soch.Range{})}, opts)
}

type flatIter struct {
	*soch.Iter
	rewound bool
}

var _ flat.Seeker = &flatIter{}

func (it *flatIter) Reset() { it.rewound = true }

func (it *flatIter) Next(context.Context) bool {
	if it.rewound {
		it.rewound = false
		return it.First()
	}
	return it.Iter.Next()
}

func (it *flatIter) Seek(_ context.Context, key flat.Key) bool {
	it.rewound = false
	return it.Iter.Seek(key)
}

func (it *flatIter) Key() flat.Key   { return it.Iter.Key() }
func (it *flatIter) Val() flat.Value { return bytes.Clone(it.Value()) }
