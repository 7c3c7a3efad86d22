package aging

import (
	"maps"
	"sync/atomic"
)

// meter is the state of a store's measurement.
type meter struct {
	heapBefore        int64 // what earlier runs have left on the heap
	skippedBeforeOpen int64 // Stats starts again from zero at each Open.

	start     figures // the totals of the costs when counting began
	levels    figures
	liveBytes int64
	// busyHeap is the most live heap that watchHeap has seen. The store's goroutines write it.
	busyHeap atomic.Int64
}

// startCounting forgets all that was counted so far. A workload calls it to leave its preparation out.
func (s *store) startCounting() {
	s.settle()
	s.resetMeter(s.stats().SkippedEntries)
}

// resetMeter is startCounting for a store that may be closed, given the entries that it has skipped since Open.
func (s *store) resetMeter(skippedSinceOpen int64) {
	s.operations = 0
	s.reads = 0
	s.flushes = 0
	s.meter.start = s.totals(skippedSinceOpen)
	s.meter.levels = figures{}
	s.meter.liveBytes = 0
}

func (s *store) totals(skippedSinceOpen int64) figures {
	return figures{
		skipped:   float64(s.meter.skippedBeforeOpen + skippedSinceOpen),
		written:   float64(s.disk.writtenBytes.Load()),
		read:      float64(s.disk.readBytes.Load()),
		allocated: float64(engineHeap().allocatedBytes),
	}
}

func (s *store) writtenBytes() float64 {
	return float64(s.disk.writtenBytes.Load()) - s.meter.start[written]
}

// sample raises each level to its present value, if that is higher.
func (s *store) sample() {
	stats := s.stats()
	mapped := s.disk.mappings.Load()
	count, size, err := s.disk.usage(dir)
	s.check(err)
	for m, level := range map[measure]int64{
		runs:      int64(len(stats.Levels)),
		files:     count,
		mappings:  mapped,
		diskBytes: size,
		memory:    stats.MemtableBytes + stats.CacheBytes,
		heap:      max(engineHeap().liveBytes, s.meter.busyHeap.Load()) - s.meter.heapBefore,
	} {
		s.meter.levels[m] = max(s.meter.levels[m], float64(level))
	}
	live := s.heldBytes
	for _, m := range s.models {
		live += m.liveBytes()
	}
	s.meter.liveBytes = max(s.meter.liveBytes, live)
}

// watchHeap samples the heap in the middle of the store's work, for as long as work runs. A sample takes some
// milliseconds, so only one sync in several has one.
func (s *store) watchHeap(work func()) {
	const syncsPerSample = 5
	var syncs atomic.Int64
	sample := func() {
		if syncs.Add(1)%syncsPerSample != 1 {
			return
		}
		live := engineHeap().liveBytes
		for old := s.meter.busyHeap.Load(); live > old && !s.meter.busyHeap.CompareAndSwap(old, live); {
			old = s.meter.busyHeap.Load()
		}
	}
	s.disk.onSync.Store(&sample)
	defer s.disk.onSync.Store(nil)
	work()
}

// result returns what has been counted since startCounting.
func (s *store) result() result {
	s.check(s.db.Sync()) // The log's last pages are charged only now.
	s.settle()
	s.sample()
	r := result{
		figures:           maps.Clone(s.meter.levels),
		operations:        s.operations,
		reads:             s.reads,
		memtableBytes:     s.options.MemtableSize,
		budgetBytes:       s.options.MemoryBudget,
		liveBytes:         s.meter.liveBytes,
		largestWriteBytes: s.largestWriteBytes,
		flushes:           s.flushes,
		pinnedSnapshots:   s.pinnedSnapshots,
		handles:           s.handles,
		keyspaces:         int64(len(s.models)),
	}
	if largeBuffersOnHeap {
		delete(r.figures, heap)
	}
	for m, total := range s.totals(s.stats().SkippedEntries) {
		per := s.operations
		if m == skipped {
			per = s.reads
		}
		r.figures[m] = (total - s.meter.start[m]) / float64(max(per, 1))
	}
	return r
}
