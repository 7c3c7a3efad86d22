package engine

import (
	"path/filepath"

	"go.etcd.io/bbolt"

	"github.com/soch/soch/bench/internal/dataset"
)

var boltBucket = []byte("b")

// boltStore is a peer for reads only. Its writes are set up for a sorted bulk
// load, which also leaves the densest tree to read from.
type boltStore struct{ db *bbolt.DB }

func openBolt(dir string) (Store, error) {
	// Statistics would cost every read transaction a shared lock.
	opts := &bbolt.Options{NoSync: true, NoGrowSync: true, NoStatistics: true}
	db, err := bbolt.Open(filepath.Join(dir, "bolt.db"), 0o600, opts)
	if err != nil {
		return nil, err
	}
	return boltStore{db}, nil
}

func (s boltStore) Put(key, value []byte) error { return s.commit([]entry{{key, value}}) }
func (s boltStore) NewBatch() Batch             { return &bufferedBatch{commit: s.commit} }
func (s boltStore) Close() error                { return s.db.Close() }

func (s boltStore) PutSync(key, value []byte) error {
	if err := s.Put(key, value); err != nil {
		return err
	}
	return s.db.Sync()
}

func (s boltStore) commit(entries []entry) error {
	return s.db.Update(func(tx *bbolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists(boltBucket)
		if err != nil {
			return err
		}
		bucket.FillPercent = 1
		return putEach(entries, bucket.Put)
	})
}

func (s boltStore) Get(key []byte, c *dataset.Checker) error {
	return s.db.View(func(tx *bbolt.Tx) error {
		if value := tx.Bucket(boltBucket).Get(key); value != nil {
			c.See(key, value)
		}
		return nil
	})
}

func (s boltStore) Scan(start []byte, limit uint64, c *dataset.Checker) error {
	return s.db.View(func(tx *bbolt.Tx) error {
		cursor := tx.Bucket(boltBucket).Cursor()
		for key, value := cursor.Seek(start); key != nil; key, value = cursor.Next() {
			c.See(key, value)
			limit--
			if limit == 0 {
				break
			}
		}
		return nil
	})
}
