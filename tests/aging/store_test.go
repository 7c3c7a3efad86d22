package aging

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

const dir = "db"

// store is a database under test, with all that a workload needs in one run.
type store struct {
	t     *testing.T
	rng   *rand.Rand
	scale int // It is 1 or 10.

	db        *soch.DB
	options   soch.Options
	disk      *disk
	realClock bool

	models []*model
	// finalChecks run after the last step. They check answers, and close what the workload holds open.
	finalChecks []func()

	// Workloads keep these up to date, mostly through their models.
	operations, reads int64
	heldBytes         int64 // live data that is in no model, such as what only a snapshot sees
	largestWriteBytes int64
	handles           int64
	flushes           int64 // that the workload asked for
	pinnedSnapshots   int64 // that are older than a flushed range delete

	meter meter
}

func newStore(t *testing.T, sh shape, scale int, seed uint64) *store {
	s := &store{t: t, rng: newRand(seed), scale: scale, disk: newDisk(vfs.NewMem()), realClock: sh.realClock}
	s.options.Mapping = sh.mapping
	s.setMemtable(sh.memtableBytes)
	s.meter.heapBefore = engineHeap().liveBytes
	s.open()
	t.Cleanup(func() { _ = s.db.Close() }) // A run that passes has checked its own Close.
	s.startCounting()
	return s
}

// setMemtable sizes the memtable, and the budget to suit it, for the next open.
func (s *store) setMemtable(bytes int64) {
	const minBudget = 1 << 20
	s.options.MemtableSize = bytes
	s.options.MemoryBudget = max(4*bytes, minBudget)
}

func (s *store) check(err error) {
	if err != nil {
		s.t.Helper()
		s.t.Fatal(err)
	}
}

func (s *store) open() {
	s.options.FS = s.disk
	db, err := soch.Open(dir, &s.options)
	s.check(err)
	s.db = db
	for _, m := range s.models {
		m.attach()
	}
}

func (s *store) close() {
	s.meter.skippedBeforeOpen += s.stats().SkippedEntries
	s.check(s.db.Close())
}

func (s *store) reopen() {
	s.close()
	s.open()
	s.operations++
}

// kill closes the store, and leaves its disk as the death of the process would have.
func (s *store) kill() {
	s.settle()
	survivor := s.disk.mem.Clone()
	s.close()
	s.disk = newDisk(survivor)
}

func (s *store) stats() soch.Stats {
	stats, err := s.db.Stats()
	s.check(err)
	s.check(stats.BackgroundError)
	return stats
}

// settle lets the background work catch up.
func (s *store) settle() {
	if !s.realClock {
		synctest.Wait()
	}
}

func (s *store) sleep(d time.Duration) {
	time.Sleep(d)
	s.settle()
}

func (s *store) flush() {
	s.flushes++
	s.check(s.db.Flush())
	s.settle()
}

// checkIdle leaves the store alone, first to finish its work and then for a span in which it must not use the disk
// at all.
func (s *store) checkIdle(span time.Duration) {
	s.sleep(longestTTL + 5*time.Minute)
	bytes := s.disk.writtenBytes.Load()
	calls := s.disk.calls.Load()
	s.sleep(span)
	bytes = s.disk.writtenBytes.Load() - bytes
	calls = s.disk.calls.Load() - calls
	if bytes > 0 || calls > 0 {
		s.t.Errorf("idle for %v, the store wrote %d bytes and made %d calls to the disk", span, bytes, calls)
	}
}

// checkAnswers compares the whole store with what was written to it.
func (s *store) checkAnswers() {
	for _, check := range s.finalChecks {
		check()
	}
	s.finalChecks = nil
	for _, m := range s.models {
		m.checkAll(m.keyspace, m.entries)
	}
}
