package aging

// These workloads tempt a store into background work that gains nothing.

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/soch/soch"
)

func trickleOfNewKeys(s *store) workload    { return trickle(s, 1) }
func trickleOfOverwrites(s *store) workload { return trickle(s, 0) }

// trickle makes one small put every 7.5 s, into a store of even keys that has 1.6 MiB at 10×. An offset of one
// puts new keys among the old, and zero overwrites those.
func trickle(s *store, offset int) workload {
	m := s.newModel()
	keys := s.scaled(1500)
	for k := range keys {
		m.put(2*k, smallValue)
	}
	s.check(s.db.Compact(s.t.Context(), soch.Range{}))
	s.sleep(time.Minute)
	s.startCounting()
	return workload{s.scaled(300), func(int) {
		m.put(2*s.rng.IntN(keys)+offset, smallValue)
		s.sleep(7500 * time.Millisecond)
	}}
}

// pollsUnderSnapshot looks for the first key behind deleted ones, which a snapshot keeps compaction from dropping.
func pollsUnderSnapshot(s *store) workload {
	m := s.newModel()
	keys := s.scaled(800)
	m.fill(keys + 1)
	m.holdSnapshot()
	for k := range keys {
		m.delete(k)
	}
	return workload{s.scaled(250), func(int) { m.peek(keys) }}
}

// watch follows the feed in the writer's process. It is still waiting when the rig checks the idle store.
func watch(s *store) workload {
	const retentionBytes = 64 << 10
	m := s.newModel()
	s.check(s.db.SetRetention(retentionBytes))
	s.heldBytes += retentionBytes

	ctx, stop := context.WithCancel(s.t.Context())
	watched := &countingContext{Context: ctx}
	commits := s.db.Watch(watched, s.db.Seq())
	var position atomic.Uint64
	ended := make(chan error, 1)
	go func() {
		defer close(ended)
		for commit, err := range commits {
			if err != nil {
				ended <- err
				return
			}
			position.Store(commit.Seq)
		}
	}()
	s.finalChecks = append(s.finalChecks, func() {
		before := watched.looks.Load()
		s.sleep(time.Minute)
		if looks := watched.looks.Load() - before; looks > 0 {
			s.t.Errorf("an idle watcher woke %d times in a minute", looks)
		}
		stop()
		if err := <-ended; !errors.Is(err, context.Canceled) {
			s.check(err)
		}
	})
	return workload{s.scaled(100), func(i int) {
		m.put(i%100, smallValue)
		s.sleep(2 * time.Second)
		if got := position.Load(); got != s.db.Seq() {
			s.t.Fatalf("the watcher is at %d, want %d", got, s.db.Seq())
		}
	}}
}

// countingContext shows a goroutine that polls, which must ask for Done each time that it goes back to sleep.
type countingContext struct {
	context.Context
	looks atomic.Int64
}

func (c *countingContext) Done() <-chan struct{} {
	c.looks.Add(1)
	return c.Context.Done()
}
