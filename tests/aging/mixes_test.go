package aging

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"
)

// ingredients are the workloads that can share a store. None has a number of steps that it must not exceed.
var ingredients = []struct {
	name  string
	start func(s *store) workload
}{
	{"overwrites and deletes", churn},
	{"expiry", expiry},
	{"queue", queue},
	{"queue beside an old snapshot", queueBesideSnapshot},
	{"window kept by range deletes", slidingWindow},
	{"counter", counter},
	{"keyspaces created and dropped", passingKeyspaces},
	{"large values", largeValues},
	{"passing snapshots", passingSnapshots},
	{"pauses", pauses},
	{"flushes", flushes},
}

func TestMixes(t *testing.T) {
	for _, seed := range seeds(t, byLength(1, 3, 40)) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			sh := mix(seed)
			t.Log(sh.name)
			age(t, sh, seed)
		})
	}
}

// mix draws a memtable size and three to five ingredients, which take their steps in a random order.
func mix(seed uint64) shape {
	rng := newRand(seed)
	chosen := rng.Perm(len(ingredients))[:3+rng.IntN(3)]
	var names []string
	for _, i := range chosen {
		names = append(names, ingredients[i].name)
	}
	start := func(s *store) workload {
		parts := make([]workload, len(chosen))
		for part, i := range chosen {
			parts[part] = ingredients[i].start(s)
		}
		taken := make([]int, len(parts))
		step := func(int) {
			part := s.rng.IntN(len(parts))
			parts[part].step(taken[part])
			taken[part]++
		}
		// Both runs start warm, so that the young one is not cheap merely for lack of a first compaction.
		steps := s.scaled(4000)
		for i := range steps / s.scale / 2 {
			step(i)
			s.settle()
		}
		s.startCounting()
		return workload{steps, step}
	}
	return shape{name: strings.Join(names, ", "), start: start, memtableBytes: heapMemtable << rng.IntN(2)}
}

// every returns an ingredient that acts in one of so many of its steps.
func every(steps int, act func()) workload {
	return workload{step: func(i int) {
		if i%steps == 0 {
			act()
		}
	}}
}

func largeValues(s *store) workload {
	const keys, largeValue = 16, 16 << 10 // Such a value goes to a value file.
	m := s.newModel()
	return every(20, func() {
		m.put(s.rng.IntN(keys), largeValue)
		m.get(s.rng.IntN(keys))
	})
}

// passingSnapshots keeps one snapshot open, and replaces it now and then.
func passingSnapshots(s *store) workload {
	const keys = 50
	m := s.newModel()
	snapshot := s.snapshot()
	var seen map[int]entry
	release := func() {
		m.checkAll(snapshot.In(m.keyspace), seen)
		s.countRead()
		s.check(snapshot.Close())
	}
	s.finalChecks = append(s.finalChecks, release)
	return every(100, func() {
		m.fill(keys)
		release()
		snapshot = s.snapshot()
		seen = maps.Clone(m.entries)
	})
}

func pauses(s *store) workload  { return every(50, func() { s.sleep(7500 * time.Millisecond) }) }
func flushes(s *store) workload { return every(50, s.flush) }
