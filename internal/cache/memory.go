package cache

import (
	"unsafe"

	"github.com/soch/soch/internal/offheap"
)

func (c *Cache) each(f func(*shard)) {
	for i := range c.shards {
		c.shards[i].mu.Lock()
		f(&c.shards[i])
		c.shards[i].mu.Unlock()
	}
}

// Suspend frees the memory, for other use until Resume, and returns how much
// that may take. The cache stays usable, and holds nothing.
func (c *Cache) Suspend() int64 {
	c.each((*shard).free)
	return c.size
}

func (s *shard) free() {
	s.sets, s.ring, s.stats.Bytes = nil, nil, 0
	s.table.Free()
	s.store.Free()
}

// Resume undoes Suspend, unless the cache is closed.
func (c *Cache) Resume() (err error) {
	c.each(func(s *shard) {
		if s.closed || s.sets != nil || err != nil {
			return
		}
		tableBytes := int64(s.numSets) * int64(unsafe.Sizeof(set{}))
		if s.table, err = offheap.Alloc(tableBytes); err == nil {
			s.store, err = offheap.Alloc(max(c.size/int64(len(c.shards))-tableBytes, 0))
		}
		if s.sets, s.ring = offheap.As[set](s.table), s.store.Bytes; err != nil {
			s.free()
		}
	})
	return err
}

// Close is Suspend for good.
func (c *Cache) Close() {
	c.each(func(s *shard) {
		s.closed = true
		s.free()
	})
}

// Stats counts lookups, and the bytes held.
type Stats struct{ Hits, Misses, Bytes int64 }

// Stats returns the figures so far.
func (c *Cache) Stats() (sum Stats) {
	c.each(func(s *shard) {
		sum = Stats{sum.Hits + s.stats.Hits, sum.Misses + s.stats.Misses, sum.Bytes + s.stats.Bytes}
	})
	return sum
}
