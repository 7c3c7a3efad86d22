// Package cache is the block cache: it keeps decoded SSTable blocks that have proved hot.
//
// Decoding a small block is cheap, so the cache must be cheaper still: it
// allocates nothing, has no lists to reorder, and touches one cache line to
// find a block. Each shard writes blocks into a ring, oldest overwritten
// first, and finds them through a set-associative table. A block is admitted
// on its second miss within a short time, so one pass over cold data evicts
// nothing.
//
// Even so, for cheap blocks, which are small and have a fast codec, a cache that
// mostly misses costs more than it saves. The first shard always takes them, as a
// sample, and the other shards take them while the sample's hit rate is good.
package cache

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/util/mem"
)

const (
	maxShards     = 32
	minShardBytes = 1 << 20
	ways          = 3
	// bytesPerSet leaves half the ways free when blocks have the default size,
	// so that few blocks are lost to a full set.
	bytesPerSet = 3 << 10
	// A block above this fraction of a shard would evict too much to be worth it.
	maxBlockShare = 4

	// Cheap blocks are cached if the sample has this many hits in so many lookups.
	sampleHits    = 256
	sampleLookups = 512
)

// Key names a block. Zero is no block.
type Key uint64

// Cache is safe for concurrent use.
type Cache struct {
	shards  []shard
	size    int64
	nextKey atomic.Uint64
	// sampleMisses is set while the sample, which is the first shard, mostly misses.
	sampleMisses atomic.Bool

	lending   sync.Mutex // It is held while Lend chooses shards.
	lentBytes atomic.Int64
}

// set is one bucket of the table that finds blocks. It fills one line of the processor's cache.
type set struct {
	keys    [ways]Key
	starts  [ways]uint64 // positions in the ring, counted from its first lap
	lengths [ways]uint32
	missed  uint32 // fingerprint of the last block that missed here
}

type shard struct {
	numSets uint64

	// mu guards the fields below.
	mu                     sync.Mutex
	sets                   []set // nil without memory
	ring                   []byte
	head                   uint64 // where the next block goes, counted from the first lap
	lookups, hits          int    // of the sample
	stats                  Stats
	needsMemory            bool // The next lookup allocates the memory.
	closed, lent           bool
	setsMemory, ringMemory mem.Buffer
	_                      [64]byte // keeps the next shard's lock off this cache line
}

// New returns a cache that uses at most size bytes.
func New(size int64) *Cache {
	c := &Cache{shards: make([]shard, min(max(size/minShardBytes, 1), maxShards))}
	c.nextKey.Store(1)
	c.size = size
	for i := range c.shards {
		c.shards[i].numSets = uint64(size/int64(len(c.shards))/bytesPerSet + 1)
	}
	c.Resume()
	return c
}

// Keys reserves n consecutive keys that were never used and returns the first.
// A file takes one per byte and names a block by its offset.
func (c *Cache) Keys(n int64) Key { return Key(c.nextKey.Add(uint64(n)) - uint64(n)) }

// locate hashes a key to its shard and set. The fingerprint is never zero.
func (c *Cache) locate(key Key) (s *shard, setIndex uint64, fingerprint uint32) {
	hi, lo := bits.Mul64(uint64(key), 0x9e3779b97f4a7c15)
	shardIndex, rest := bits.Mul64((hi^lo)*0xd6e8feb86659fd93, uint64(len(c.shards)))
	s = &c.shards[shardIndex]
	setIndex, _ = bits.Mul64(rest, s.numSets)
	return s, setIndex, uint32(lo>>32) | 1
}

// Hold keeps an acquired block in place, and other readers of its shard
// waiting, until Release.
type Hold struct{ s *shard }

// Release ends the hold.
func (h Hold) Release() { h.s.mu.Unlock() }

// Acquire returns the block for key, held. If the block is nil there is no
// hold, and hot says whether the caller should Add it. cheap says that the block
// is quick to decode.
func (c *Cache) Acquire(key Key, cheap bool) (block []byte, h Hold, hot bool) {
	s, i, fingerprint := c.locate(key)
	sample := s == &c.shards[0]
	if cheap && !sample && c.sampleMisses.Load() {
		return nil, Hold{}, false
	}
	s.mu.Lock()
	if s.needsMemory {
		s.allocate(c.size / int64(len(c.shards)))
	}
	if s.sets != nil {
		set := &s.sets[i]
		block = s.find(set, key)
		if block == nil {
			hot = set.missed == fingerprint
			set.missed = fingerprint
		}
	}
	if block != nil {
		s.stats.Hits++
	} else {
		s.stats.Misses++
	}
	if cheap && sample {
		c.countSample(s, block != nil)
	}
	if block != nil {
		return block, Hold{s}, true
	}
	s.mu.Unlock()
	return nil, Hold{}, hot
}

// find returns the block for key, or nil if it is absent or the ring has overwritten it.
func (s *shard) find(set *set, key Key) []byte {
	for w, k := range set.keys {
		if k == key && s.head-set.starts[w] <= uint64(len(s.ring)) {
			at := set.starts[w] % uint64(len(s.ring))
			return s.ring[at : at+uint64(set.lengths[w])]
		}
	}
	return nil
}

// countSample records a lookup of a cheap block in the sample, whose lock the caller holds.
func (c *Cache) countSample(sample *shard, hit bool) {
	if hit {
		sample.hits++
	}
	sample.lookups++
	if sample.lookups == sampleLookups {
		c.sampleMisses.Store(sample.hits < sampleHits)
		sample.lookups = 0
		sample.hits = 0
	}
}

// Add stores a copy of block.
func (c *Cache) Add(key Key, block []byte) {
	s, i, _ := c.locate(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	size := uint64(len(s.ring))
	n := uint64(len(block))
	if n == 0 || n > size/maxBlockShare {
		return
	}
	if left := size - s.head%size; left < n {
		s.head += left // a block never wraps
	}
	copy(s.ring[s.head%size:], block)

	// The block takes the way that it had, or a free one, or else the oldest.
	set := &s.sets[i]
	victim := 0
	for w, k := range set.keys {
		if k == key || k == 0 {
			victim = w
			break
		}
		if set.starts[w] < set.starts[victim] {
			victim = w
		}
	}
	set.keys[victim] = key
	set.starts[victim] = s.head
	set.lengths[victim] = uint32(n)
	s.head += n
	s.stats.Bytes = min(s.stats.Bytes+int64(n), int64(size))
}
