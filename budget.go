package soch

import (
	"context"
	"fmt"
	"sync"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/budget"
	"github.com/soch/soch/internal/lsm/cache"
)

// sharedCacheShare is the fraction of a shared budget for the block cache. With workShare for the work buffers, the
// rest holds two memtables of the default size for one busy store, and smaller ones for the others.
const sharedCacheShare = 4

// Budget is memory that many stores share; see [Options.SharedBudget]. A quarter of it is their one block cache, an
// eighth is for the buffers of flushes and compactions, and the rest is for memtables.
//
// Any store may fill a memtable as large as it would have alone. When that memory runs short, the memtables of idle
// stores are flushed, and then the largest. Writers wait for those flushes rather than exceed the budget.
//
// A Budget is safe for concurrent use. It takes memory only while stores are open, and needs no closing.
type Budget struct {
	bytes     int64
	memtables *budget.Allowance
	writers   *compaction.WriterPool

	mu     sync.Mutex
	stores int
	cache  *cache.Cache // It is nil while no store is open.
}

// NewBudget returns a budget of so many bytes, which must be at least 1 MiB.
func NewBudget(bytes int64) (*Budget, error) {
	if bytes < minBudget {
		return nil, fmt.Errorf("soch: the budget is %d bytes; it must be at least %d", bytes, minBudget)
	}
	work := bytes / workShare
	return &Budget{
		bytes:     bytes,
		memtables: budget.New(bytes - work - bytes/sharedCacheShare),
		writers:   compaction.NewWriterPool(base.Engine, work),
	}, nil
}

// BudgetStats describes a [Budget] at one moment. It is flat, and encodes as JSON.
type BudgetStats struct {
	// Stores counts the open stores, with those that Backup and the like open for a moment.
	Stores int
	// MemoryBytes is about what is in use of MemoryBudget. It is the sum of the next four.
	MemoryBudget, MemoryBytes int64
	// LoadBytes is what bulk loads have for sorting, and BufferBytes what flushes and compactions have.
	MemtableBytes, CacheBytes, LoadBytes, BufferBytes int64
	// HeldBytes is the part of MemtableBytes that no flush can free: memtables that only open iterators still use,
	// and those of recoveries, repairs, read-only stores and stores whose flushes fail. What this has beyond 35/64
	// of the budget comes on top of the budget, so that the other stores can still write.
	HeldBytes int64
	// Waiting counts the stores that are waiting for memory now.
	Waiting int
	// EarlyFlushes counts the memtables that were flushed because memory was short.
	EarlyFlushes int64
}

// Stats returns the budget's figures.
func (b *Budget) Stats() BudgetStats {
	if b.bytes == 0 {
		return BudgetStats{} // NewBudget did not make it, so no store has it.
	}
	memtables := b.memtables.Usage()
	s := BudgetStats{
		MemoryBudget:  b.bytes,
		MemtableBytes: memtables.Bytes,
		BufferBytes:   b.writers.Bytes(),
		HeldBytes:     memtables.HeldBytes,
		Waiting:       memtables.Waiting,
		EarlyFlushes:  memtables.Flushes,
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	s.Stores = b.stores
	if b.cache != nil {
		s.CacheBytes = b.cache.Stats().Bytes
		s.LoadBytes = b.cache.Lent()
	}
	s.MemoryBytes = s.MemtableBytes + s.CacheBytes + s.LoadBytes + s.BufferBytes
	return s
}

// join adds a store, and returns the block cache.
func (b *Budget) join() *cache.Cache {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stores == 0 {
		b.cache = cache.New(b.bytes / sharedCacheShare)
	}
	b.stores++
	return b.cache
}

// leave undoes join. The last store to leave frees the memory.
func (b *Budget) leave() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.stores--
	if b.stores == 0 {
		b.cache.Close()
		b.cache = nil
		b.writers.Trim()
	}
}

// writerPool returns the shared table writers. b may be nil, and so then is the pool.
func (b *Budget) writerPool() *compaction.WriterPool {
	if b == nil {
		return nil
	}
	return b.writers
}

// borrow waits for so much of the memtables' memory, for long work outside any store. b may be nil.
func (b *Budget) borrow(ctx context.Context, bytes int64) (release func(), err error) {
	if b == nil {
		return func() {}, nil
	}
	return b.memtables.Borrow(ctx, bytes)
}
