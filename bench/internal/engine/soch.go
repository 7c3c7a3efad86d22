package engine

import (
	"context"
	"errors"

	"github.com/soch/soch"
	"github.com/soch/soch/bench/internal/dataset"
)

type sochStore struct{ db *soch.DB }

func openSoch(dir string, compressed bool) (Store, error) {
	opts := &soch.Options{MemoryBudget: SochBudgetBytes, MemtableSize: MemtableBytes}
	if !compressed {
		opts.Compression = soch.NoCompression
	}
	db, err := soch.Open(dir, opts)
	if err != nil {
		return nil, err
	}
	return sochStore{db}, nil
}

func (s sochStore) Put(key, value []byte) error { return s.db.Put(key, value) }
func (s sochStore) NewBatch() Batch             { return s.db.NewBatch() }
func (s sochStore) Close() error                { return s.db.Close() }

func (s sochStore) PutSync(key, value []byte) error {
	if err := s.db.Put(key, value); err != nil {
		return err
	}
	return s.db.Sync()
}

func (s sochStore) Load(fill func(put func(key, value []byte) error) error) error {
	loader, err := s.db.NewLoader(context.Background())
	if err != nil {
		return err
	}
	if err = fill(loader.Put); err == nil {
		err = loader.Commit()
	}
	return errors.Join(err, loader.Close())
}

func (s sochStore) Get(key []byte, c *dataset.Checker) error {
	value, err := s.db.AppendGet(c.Scratch[:0], key)
	if err != nil {
		return ignore(err, soch.ErrNotFound)
	}
	c.See(key, value)
	return nil
}

func (s sochStore) Scan(start []byte, limit uint64, c *dataset.Checker) error {
	it := s.db.NewIter(soch.Range{})
	for ok := it.Seek(start); ok; ok = it.Next() {
		c.See(it.Key(), it.Value())
		limit--
		if limit == 0 {
			break
		}
	}
	return errors.Join(it.Err(), it.Close())
}
