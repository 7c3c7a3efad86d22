package engine

import (
	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/filter"
	"github.com/syndtr/goleveldb/leveldb/opt"

	"github.com/soch/soch/bench/internal/dataset"
)

var (
	levelSync = &opt.WriteOptions{Sync: true}
	// levelBulkRead is LevelDB's advice for a full scan.
	levelBulkRead = &opt.ReadOptions{DontFillCache: true}
)

type levelStore struct{ db *leveldb.DB }

func openLevelDB(dir string, compressed bool) (Store, error) {
	opts := &opt.Options{
		WriteBuffer:        MemtableBytes,
		BlockCacheCapacity: CacheBytes,
		Filter:             filter.NewBloomFilter(FilterBitsPerKey),
		Compression:        opt.SnappyCompression,
	}
	if !compressed {
		opts.Compression = opt.NoCompression
	}
	db, err := leveldb.OpenFile(dir, opts)
	if err != nil {
		return nil, err
	}
	return levelStore{db}, nil
}

func (s levelStore) Put(key, value []byte) error     { return s.db.Put(key, value, nil) }
func (s levelStore) PutSync(key, value []byte) error { return s.db.Put(key, value, levelSync) }
func (s levelStore) NewBatch() Batch                 { return &levelBatch{db: s.db} }
func (s levelStore) Close() error                    { return s.db.Close() }

func (s levelStore) Get(key []byte, c *dataset.Checker) error {
	value, err := s.db.Get(key, nil)
	if err != nil {
		return ignore(err, leveldb.ErrNotFound)
	}
	c.See(key, value)
	return nil
}

func (s levelStore) Scan(start []byte, limit uint64, c *dataset.Checker) error {
	var opts *opt.ReadOptions
	if start == nil {
		opts = levelBulkRead
	}
	it := s.db.NewIterator(nil, opts)
	defer it.Release()
	for ok := it.Seek(start); ok; ok = it.Next() {
		c.See(it.Key(), it.Value())
		limit--
		if limit == 0 {
			break
		}
	}
	return it.Error()
}

type levelBatch struct {
	db    *leveldb.DB
	batch leveldb.Batch
}

func (b *levelBatch) Put(key, value []byte) error {
	b.batch.Put(key, value)
	return nil
}

func (b *levelBatch) Commit() error {
	defer b.batch.Reset()
	return b.db.Write(&b.batch, nil)
}
