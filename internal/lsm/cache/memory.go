package cache

import (
	"unsafe"

	"github.com/soch/soch/internal/util/mem"
)

func (c *Cache) each(f func(*shard)) {
	for i := range c.shards {
		c.shards[i].mu.Lock()
		f(&c.shards[i])
		c.shards[i].mu.Unlock()
	}
}

// allocate gives a shard its memory at its first use. That saves time in Open, and saves the memory
// in a store whose blocks are not compressed. If the allocation fails, the shard holds nothing.
func (s *shard) allocate(size int64) {
	tableBytes := int64(s.numSets) * int64(unsafe.Sizeof(set{}))
	var err error
	s.setsMemory, err = mem.Alloc(tableBytes)
	if err == nil {
		s.ringMemory, err = mem.Alloc(max(size-tableBytes, 0))
	}
	s.sets = mem.As[set](s.setsMemory)
	s.ring = s.ringMemory.Bytes
	s.needsMemory = false
	if err != nil {
		s.free()
	}
}

func (s *shard) free() {
	s.sets = nil
	s.ring = nil
	s.needsMemory = false
	s.stats.Bytes = 0
	s.setsMemory.Free()
	s.ringMemory.Free()
}

// Suspend frees the cache's memory for other use until Resume, and returns how many bytes
// that use may take. The cache stays usable, and holds nothing.
func (c *Cache) Suspend() int64 {
	c.each((*shard).free)
	return c.size
}

// Resume undoes Suspend, unless the cache is closed.
func (c *Cache) Resume() { c.each((*shard).resume) }

func (s *shard) resume() { s.needsMemory = !s.closed && !s.lent && s.sets == nil }

// Close frees the memory as Suspend does, and makes Resume do nothing.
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
