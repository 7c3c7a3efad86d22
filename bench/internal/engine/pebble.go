package engine

import (
	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"github.com/soch/soch/bench/internal/dataset"
)

type pebbleStore struct{ db *pebble.DB }

// quietLogger drops Pebble's notes and keeps its errors.
type quietLogger struct{ pebble.Logger }

func (quietLogger) Infof(string, ...any) {}

func openPebble(dir string, compressed bool) (Store, error) {
	opts := &pebble.Options{
		MemTableSize: MemtableBytes,
		CacheSize:    CacheBytes,
		Logger:       quietLogger{pebble.DefaultLogger},
		// The default is the oldest format, which lacks columnar blocks and the fastest codec.
		FormatMajorVersion: pebble.FormatNewest,
	}
	for i := range opts.Levels {
		opts.Levels[i].FilterPolicy = bloom.FilterPolicy(FilterBitsPerKey)
	}
	codec := pebble.DBCompressionNone
	if compressed {
		codec = pebble.DBCompressionFastest
	}
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return codec })
	db, err := pebble.Open(dir, opts)
	if err != nil {
		return nil, err
	}
	return pebbleStore{db}, nil
}

func (s pebbleStore) Put(key, value []byte) error     { return s.db.Set(key, value, pebble.NoSync) }
func (s pebbleStore) PutSync(key, value []byte) error { return s.db.Set(key, value, pebble.Sync) }
func (s pebbleStore) NewBatch() Batch                 { return pebbleBatch{s.db.NewBatch()} }
func (s pebbleStore) Close() error                    { return s.db.Close() }

func (s pebbleStore) Get(key []byte, c *dataset.Checker) error {
	value, closer, err := s.db.Get(key)
	if err != nil {
		return ignore(err, pebble.ErrNotFound)
	}
	c.See(key, value)
	return closer.Close()
}

// Probe exists because Get never consults the filters of the bottom level, where
// most keys lie. Pebble offers them only to iterators that ask.
func (s pebbleStore) Probe(key []byte, c *dataset.Checker) error {
	it, err := s.db.NewIter(&pebble.IterOptions{UseL6Filters: true})
	if err != nil {
		return err
	}
	if it.SeekPrefixGE(key) {
		c.See(it.Key(), it.Value())
	}
	return it.Close()
}

func (s pebbleStore) Scan(start []byte, limit uint64, c *dataset.Checker) error {
	it, err := s.db.NewIter(nil)
	if err != nil {
		return err
	}
	for ok := it.SeekGE(start); ok; ok = it.Next() {
		c.See(it.Key(), it.Value())
		limit--
		if limit == 0 {
			break
		}
	}
	return it.Close()
}

type pebbleBatch struct{ batch *pebble.Batch }

func (b pebbleBatch) Put(key, value []byte) error { return b.batch.Set(key, value, nil) }

func (b pebbleBatch) Commit() error {
	defer b.batch.Reset()
	return b.batch.Commit(pebble.NoSync)
}
