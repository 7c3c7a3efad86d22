package conformance

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"testing"

	ds "github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	dstest "github.com/ipfs/go-datastore/test"

	"github.com/soch/soch"
)

func TestDatastoreSuite(t *testing.T) {
	inEachSetting(t, 97, func(t *testing.T, open func(testing.TB) store) {
		dstest.SubtestAll(t, datastore{open(t)})
	})
}

type datastore struct{ db store }

// SubtestAll silently leaves out the batch tests for any other type.
var _ ds.Batching = datastore{}

func (d datastore) Put(_ context.Context, key ds.Key, value []byte) error {
	return d.db.wrote(d.db.Put(key.Bytes(), value))
}

func (d datastore) Delete(_ context.Context, key ds.Key) error {
	return d.db.wrote(d.db.Delete(key.Bytes()))
}

func (d datastore) Get(_ context.Context, key ds.Key) ([]byte, error) {
	value, err := d.db.Get(key.Bytes())
	if errors.Is(err, soch.ErrNotFound) {
		err = ds.ErrNotFound
	}
	return value, err
}

func (d datastore) Has(ctx context.Context, key ds.Key) (bool, error) {
	return ds.GetBackedHas(ctx, d, key)
}

func (d datastore) GetSize(ctx context.Context, key ds.Key) (int, error) {
	return ds.GetBackedSize(ctx, d, key)
}

func (d datastore) Sync(context.Context, ds.Key) error { return d.db.Sync() }

func (d datastore) Close() error { return d.db.Close() }

// Query leaves the prefix and the order of keys to the engine, so that the suite tests them.
func (d datastore) Query(_ context.Context, q query.Query) (query.Results, error) {
	var span soch.Range
	if prefix := ds.NewKey(q.Prefix).String(); prefix != "/" {
		span = soch.Prefix([]byte(prefix + "/"))
	}
	it := d.db.NewIter(span)
	rest := q
	rest.Prefix = ""
	step := it.Next
	if len(q.Orders) > 0 {
		switch q.Orders[0].(type) {
		case query.OrderByKey:
			rest.Orders = nil
		case query.OrderByKeyDescending:
			rest.Orders = nil
			step = it.Prev
		}
	}
	next := func() (query.Result, bool) {
		if !step() {
			return query.Result{Error: it.Err()}, it.Err() != nil && !errors.Is(it.Err(), soch.ErrClosed)
		}
		e := query.Entry{Key: string(it.Key()), Size: len(it.Value())}
		if !q.KeysOnly {
			e.Value = bytes.Clone(it.Value())
		}
		return query.Result{Entry: e}, true
	}
	results := query.ResultsFromIterator(q, query.Iterator{Next: next, Close: sync.OnceValue(it.Close)})
	return query.NaiveQueryApply(rest, results), nil
}

func (d datastore) Batch(context.Context) (ds.Batch, error) { return batch{d.db, d.db.NewBatch()}, nil }

type batch struct {
	db store
	b  *soch.Batch
}

func (b batch) Put(_ context.Context, key ds.Key, value []byte) error {
	return b.b.Put(key.Bytes(), value)
}

func (b batch) Delete(_ context.Context, key ds.Key) error { return b.b.Delete(key.Bytes()) }

func (b batch) Commit(context.Context) error { return b.db.wrote(b.b.Commit()) }
