package aging

// These workloads put dead entries, snapshots or keyspaces in the way of operations that do not need them.

import (
	"bytes"
	"strconv"

	"github.com/soch/soch"
)

// newQueue returns a function that appends one message to a new queue, and takes one from its head.
func newQueue(s *store) (serve func()) {
	const backlog = 20
	m := s.newModel()
	m.fill(backlog)
	head := 0
	return func() {
		m.put(head+backlog, smallValue)
		m.peek(head)
		m.delete(head)
		head++
	}
}

func queue(s *store) workload {
	serve := newQueue(s)
	return workload{s.scaled(2000), func(int) { serve() }}
}

// queueBesideSnapshot runs a queue of which an older snapshot sees nothing.
func queueBesideSnapshot(s *store) workload {
	other := s.newModel()
	other.fill(100)
	other.holdSnapshot()
	return queue(s)
}

// manyQueues serves 2 queues in turn at 1×, and 20 at 10×. Each gets as many messages in both runs.
func manyQueues(s *store) workload {
	queues := make([]func(), 2*s.scale)
	for i := range queues {
		queues[i] = newQueue(s)
	}
	return workload{s.scaled(2 * 2500), func(i int) { queues[i%len(queues)]() }}
}

// slidingWindow appends keys, removes the oldest ten at a time by a range delete, and looks at the first that is left.
func slidingWindow(s *store) workload {
	const window, stride = 500, 10
	m := s.newModel()
	m.fill(window)
	return workload{s.scaled(4000), func(i int) {
		m.put(window+i, smallValue)
		if i%stride == stride-1 {
			m.deleteRange(i+1-stride, i+1)
			m.peek(i + 1)
		}
	}}
}

// counter adds to one key by a merge, and reads the sum each time.
func counter(s *store) workload {
	counters, err := s.db.Keyspace("counters", &soch.KeyspaceOptions{Merge: soch.Counter()})
	s.check(err)
	return workload{s.scaled(1500), func(i int) {
		s.check(counters.Merge(keyOf(0), []byte("1")))
		s.operations++
		sum, err := counters.Get(keyOf(0))
		s.check(err)
		s.countRead()
		if string(sum) != strconv.Itoa(i+1) {
			s.t.Fatalf("the counter is %s, want %d", sum, i+1)
		}
	}}
}

func overwritesAfterSnapshot(s *store) workload {
	m := s.newModel()
	m.fill(2)
	first := m.entries[0]
	snapshot := m.holdSnapshot()
	return workload{s.scaled(50), func(int) {
		for range 100 {
			m.put(0, smallValue)
		}
		m.checkGet(snapshot, 0, first)
		m.peek(0)
	}}
}

// manySnapshots leaves a snapshot open after each put, and reads through an earlier one and through a View.
func manySnapshots(s *store) workload {
	m := s.newModel()
	var snapshots []*soch.Snapshot
	s.finalChecks = append(s.finalChecks, func() {
		for _, snapshot := range snapshots {
			s.check(snapshot.Close())
		}
	})
	return workload{s.scaled(1000), func(i int) {
		m.put(i, smallValue)
		snapshots = append(snapshots, s.snapshot().In(m.keyspace))
		s.handles++
		k := s.rng.IntN(i + 1)
		m.checkGet(snapshots[k], k, m.entries[k])
		m.checkGet(snapshots[k], k+1, entry{})
		s.check(s.db.View(func(tx *soch.Tx) error {
			m.checkGet(tx.In(m.keyspace), i, m.entries[i])
			return nil
		}))
	}}
}

// manyKeyspaces keeps adding keyspaces, and uses them at random.
func manyKeyspaces(s *store) workload {
	const nameBytes = 32 // about what the store keeps of a keyspace
	return workload{s.scaled(200), func(int) {
		s.heldBytes += nameBytes
		s.newModel().put(0, smallValue)
		s.handles++
		for range 10 {
			m := s.models[s.rng.IntN(len(s.models))]
			m.put(0, smallValue)
			m.get(0)
		}
	}}
}

// keyBeforeList reads a small value whose neighbour is a list that has been grown by appends.
func keyBeforeList(s *store) workload {
	lists, err := s.db.Keyspace("lists", &soch.KeyspaceOptions{Merge: soch.Append()})
	s.check(err)
	small := s.newEntry(smallValue).value()
	s.check(lists.Put(keyOf(0), small))
	var list []byte
	for range s.scaled(200) {
		item := s.newEntry(1000).value()
		s.check(lists.Merge(keyOf(1), item))
		list = append(list, item...)
		s.settle()
	}
	s.check(s.db.Compact(s.t.Context(), soch.Range{}))
	s.heldBytes += int64(len(list))
	s.largestWriteBytes = int64(len(list))
	get := func(k int, want []byte) {
		got, err := lists.Get(keyOf(k))
		s.check(err)
		s.countRead()
		if !bytes.Equal(got, want) {
			s.t.Fatalf("key %d has a wrong value of %d bytes, want one of %d", k, len(got), len(want))
		}
	}
	s.finalChecks = append(s.finalChecks, func() { get(1, list) })
	s.startCounting()
	return workload{100, func(int) { get(0, small) }}
}
