package aging

// These workloads press a store to use more memory than its budget.

import "github.com/soch/soch"

// batchOfRangeDeletes commits one batch of range deletes that do not touch each other, among a few live keys.
func batchOfRangeDeletes(s *store) workload {
	const spacing = 25
	m := s.newModel()
	deletes := s.scaled(2000)
	for k := 0; k < 2*deletes; k += spacing {
		m.put(k, smallValue)
	}
	s.flush()
	return workload{1, func(int) {
		batch := s.db.NewBatch().In(m.keyspace)
		for _, i := range s.rng.Perm(deletes) {
			s.check(batch.DeleteRange(soch.Range{Start: keyOf(2 * i), End: keyOf(2*i + 1)}))
			delete(m.entries, 2*i)
			s.operations++
		}
		s.largestWriteBytes = int64(batch.Size())
		s.watchHeap(func() {
			s.check(batch.Commit())
			m.get(0)
			m.get(spacing)
			s.sample()
			s.flush()
		})
	}}
}

// snapshotsAcrossRangeDeletes takes a snapshot of each memtable, and then flushes a range delete that it must not see.
func snapshotsAcrossRangeDeletes(s *store) workload {
	const keys = 10
	m := s.newModel()
	return workload{s.scaled(3), func(int) {
		for i := range 500 {
			m.put(i%keys, smallValue)
		}
		m.holdSnapshot()
		s.handles++
		s.pinnedSnapshots++
		m.deleteRange(0, keys)
		s.flush()
	}}
}

// recoveryOnSmallBudget kills a store whose writes are all in the log, and opens it with the least budget.
func recoveryOnSmallBudget(s *store) workload {
	m := s.newModel()
	keys := s.scaled(1000)
	for _, k := range s.rng.Perm(keys) {
		m.put(k, 1000)
	}
	s.kill()
	s.setMemtable(heapMemtable)
	s.resetMeter(0)
	s.operations = int64(keys) // Each write that is recovered counts as an operation.
	s.watchHeap(s.open)
	s.sample()
	return workload{10, func(int) { m.get(s.rng.IntN(keys)) }}
}

// hugeValues overwrites a few values, each of which is twice the budget.
func hugeValues(s *store) workload {
	const keys, size = 3, 2 << 20
	m := s.newModel()
	return workload{s.scaled(2), func(i int) {
		s.watchHeap(func() {
			m.put(i%keys, size)
			s.settle()
		})
		m.get(i % keys)
	}}
}

// leakedIterators drops iterators without closing them, and each time replaces the table that they were reading.
func leakedIterators(s *store) workload {
	m := s.newModel()
	return workload{3, func(int) {
		// Each pins a memtable. With only a few, the two that the store reuses would serve most of them.
		for range s.scaled(8) {
			m.fill(20)
			if it := m.keyspace.NewIter(soch.Range{}); !it.First() {
				s.t.Fatalf("the keyspace seems empty: %v", it.Err())
			}
			s.countRead()
			s.check(s.db.Compact(s.t.Context(), soch.Range{}))
		}
		awaitCleanups()
		// On the real clock, only a call that waits for the background work can tell that it has had its turn.
		m.fill(20)
		s.check(s.db.Compact(s.t.Context(), soch.Range{}))
	}}
}
