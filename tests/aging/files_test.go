package aging

// These workloads leave files, mappings or names behind in a store that follows its history.

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/soch/soch"
)

// churn overwrites, deletes and reads a fixed set of keys at random.
func churn(s *store) workload {
	const keys = 2000
	m := s.newModel()
	m.fill(keys)
	return workload{s.scaled(6000), func(int) {
		k := s.rng.IntN(keys)
		if s.rng.IntN(5) == 0 {
			m.delete(k)
		} else {
			m.put(k, smallValue)
		}
		m.get(s.rng.IntN(keys))
	}}
}

// expiry puts ever new keys, ten a second, and leaves it to the store to remove them.
func expiry(s *store) workload {
	const lifetime = 10 * int(longestTTL/time.Second) // in steps
	m := s.newModel()
	next := 0
	step := func(int) {
		m.putExpiring(next)
		m.get(max(next-s.rng.IntN(lifetime), 0))
		next++
		if next%100 == 0 {
			s.sleep(10 * time.Second)
		}
	}
	// Keys expire as fast as they come only once the first have had their time.
	for i := range lifetime {
		step(i)
	}
	s.startCounting()
	return workload{s.scaled(1500), step}
}

// flushedLargeValues gives each value a value file of its own, as a quiet store does.
func flushedLargeValues(s *store) workload {
	m := s.newModel()
	return workload{s.scaled(14), func(i int) {
		m.put(i, 300<<10)
		s.flush()
		m.get(s.rng.IntN(i + 1))
	}}
}

// flushedKeysInOrder makes tiny tables that do not overlap, which a compaction can move without rewriting them.
func flushedKeysInOrder(s *store) workload {
	m := s.newModel()
	return workload{s.scaled(80), func(i int) {
		m.put(i, smallValue)
		s.flush()
	}}
}

// flushedFeed flushes over a thousand times at 10×, with a retention that has room for every commit.
func flushedFeed(s *store) workload {
	m := s.newModel()
	s.check(s.db.SetRetention(1 << 30))
	start := s.db.Seq()
	var puts []entry
	s.finalChecks = append(s.finalChecks, func() { checkFeed(s, start, puts) })
	put := func() {
		m.put(0, smallValue)
		puts = append(puts, m.entries[0])
		s.heldBytes += keyBytes + smallValue
	}
	// The young feed too is many reads long. From a shorter one, even a binary search would more than double.
	for range s.scale * 6000 {
		put()
		s.settle()
	}
	s.flush()
	s.startCounting()
	return workload{s.scaled(110), func(int) {
		put()
		s.flush()
	}}
}

// checkFeed checks that the commits after a position are these puts.
func checkFeed(s *store, after uint64, puts []entry) {
	for commit, err := range s.db.Changes(s.t.Context(), after) {
		s.check(err)
		if len(puts) == 0 || len(commit.Changes) != 1 || !bytes.Equal(commit.Changes[0].Value, puts[0].value()) {
			s.t.Fatalf("the feed has the wrong commit at %d", commit.Seq)
		}
		puts = puts[1:]
	}
	if len(puts) > 0 {
		s.t.Fatalf("the feed lacks its last %d commits", len(puts))
	}
}

func reopenings(s *store) workload {
	m := s.newModel()
	return workload{s.scaled(25), func(i int) {
		m.put(i, smallValue)
		s.reopen()
		m.get(s.rng.IntN(i + 1))
	}}
}

// passingKeyspaces creates a keyspace, writes to it and drops it, under a new name each time.
func passingKeyspaces(s *store) workload {
	s.finalChecks = append(s.finalChecks, func() {
		names, err := s.db.Keyspaces()
		s.check(err)
		if i := slices.IndexFunc(names, func(name string) bool { return name >= "passing-" }); i >= 0 {
			s.t.Fatalf("the dropped keyspace %q is still listed", names[i])
		}
	})
	return workload{s.scaled(1500), func(i int) {
		name := fmt.Sprint("passing-", i)
		keyspace, err := s.db.Keyspace(name, nil)
		s.check(err)
		s.check(keyspace.Put(keyOf(i), s.newEntry(smallValue).value()))
		s.check(s.db.DropKeyspace(name))
		s.operations += 3
	}}
}

// opensAfterDroppedKeyspaces reopens and refreshes a store that has had many keyspaces, and has one left.
func opensAfterDroppedKeyspaces(s *store) workload {
	m := s.newModel()
	history := passingKeyspaces(s)
	for i := range history.steps {
		history.step(i)
		s.settle()
	}
	s.reopen()
	s.sleep(time.Minute)
	s.startCounting()

	options := s.options
	options.ReadOnly = true
	follower, err := soch.Open(dir, &options)
	s.check(err)
	s.t.Cleanup(func() { s.check(follower.Close()) })
	followed, err := follower.Keyspace(m.name, nil)
	s.check(err)
	return workload{8, func(i int) {
		m.put(i, smallValue)
		s.reopen()
		s.check(follower.Refresh())
		m.checkGet(followed, i, m.entries[i])
	}}
}
