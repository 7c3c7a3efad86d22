package engine

import (
	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/soch/soch/bench/internal/dataset"
)

// badgerFalsePositives yields FilterBitsPerKey: Badger spends ceil(-log2(rate)) bits
// on a key, so its default rate of 0.01 would give it only 7.
const badgerFalsePositives = 0.001

// badgerValueThreshold sends huge values to the value log. Under the default of
// 1 MiB they would stay in the tree, and every compaction would rewrite them.
const badgerValueThreshold = 1 << 10

type badgerStore struct{ db *badger.DB }

func openBadger(dir string, compressed bool, valueBytes int) (Store, error) {
	opts := badger.DefaultOptions(dir).
		WithMemTableSize(MemtableBytes).
		WithBlockCacheSize(CacheBytes).
		WithBloomFalsePositive(badgerFalsePositives).
		WithCompression(options.Snappy).
		WithLoggingLevel(badger.ERROR).
		// No other engine is asked to detect conflicts or keep metrics.
		WithDetectConflicts(false).
		WithMetricsEnabled(false)
	if !compressed {
		// Badger reads raw blocks in its mapping, and documents that a cache then only slows it.
		opts = opts.WithCompression(options.None).WithBlockCacheSize(0)
	}
	if valueBytes >= HugeValueBytes {
		opts = opts.WithValueThreshold(badgerValueThreshold)
	}
	db, err := badger.Open(opts)
	if err != nil {
		return nil, err
	}
	return badgerStore{db}, nil
}

func (s badgerStore) Close() error { return s.db.Close() }

func (s badgerStore) Put(key, value []byte) error {
	return s.db.Update(func(txn *badger.Txn) error { return txn.Set(key, value) })
}

// PutSync calls Sync itself, so that concurrent syncs overlap. Under the SyncWrites option, one goroutine
// would sync for each commit in turn.
func (s badgerStore) PutSync(key, value []byte) error {
	if err := s.Put(key, value); err != nil {
		return err
	}
	return s.db.Sync()
}

func (s badgerStore) NewBatch() Batch {
	return &bufferedBatch{commit: func(entries []entry) error {
		return s.db.Update(func(txn *badger.Txn) error { return putEach(entries, txn.Set) })
	}}
}

func (s badgerStore) Get(key []byte, c *dataset.Checker) error {
	txn := s.db.NewTransaction(false)
	defer txn.Discard()
	item, err := txn.Get(key)
	if err != nil {
		return ignore(err, badger.ErrKeyNotFound)
	}
	return seeBadgerItem(item, c)
}

func (s badgerStore) Scan(start []byte, limit uint64, c *dataset.Checker) error {
	txn := s.db.NewTransaction(false)
	defer txn.Discard()
	// Values of this size lie beside their keys, so the default of prefetching each
	// one in a goroutine would only cost time.
	it := txn.NewIterator(badger.IteratorOptions{PrefetchValues: false})
	defer it.Close()
	for it.Seek(start); it.Valid(); it.Next() {
		if err := seeBadgerItem(it.Item(), c); err != nil {
			return err
		}
		limit--
		if limit == 0 {
			break
		}
	}
	return nil
}

func seeBadgerItem(item *badger.Item, c *dataset.Checker) error {
	return item.Value(func(value []byte) error {
		c.See(item.Key(), value)
		return nil
	})
}
