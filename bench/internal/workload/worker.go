package workload

import (
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
)

// SeekEntries is how many entries one operation of the Seek workload reads.
const SeekEntries = 50

// bufferSlack keeps the buffers of two workers out of one cache line.
const bufferSlack = 128

// worker is the state of one goroutine. Its operations allocate nothing.
type worker struct {
	store   engine.Store
	set     dataset.Set
	random  dataset.Random
	checker dataset.Checker
	value   []byte
	key     [dataset.MaxKeyBytes]byte
}

// newWorker seeds each worker afresh, so that no workload repeats the keys that
// the one before has just brought into a cache.
func (s *session) newWorker() *worker {
	size := s.Set.ValueBytes
	return &worker{
		store:  s.store,
		set:    s.Set,
		random: dataset.Random(rand.Uint64()),
		checker: dataset.Checker{ValueBytes: size, Incompressible: s.Set.Incompressible,
			Scratch: make([]byte, size+bufferSlack)},
		value: make([]byte, size, size+bufferSlack),
	}
}

// entry returns entry i in buffers that the next operation reuses.
func (w *worker) entry(i uint64) (key, value []byte) {
	key = w.set.AppendKey(w.key[:0], i)
	if w.set.Incompressible {
		dataset.FillNoise(w.value, key)
	} else {
		dataset.FillValue(w.value, key)
	}
	return key, w.value
}

func (w *worker) anyEntry() uint64 { return w.random.Below(w.set.Keys) }

func (w *worker) putSync() error { return w.store.PutSync(w.entry(w.anyEntry())) }

func (w *worker) getAny() error { return w.get(w.anyEntry()) }

func (w *worker) get(i uint64) error {
	key := w.set.AppendKey(w.key[:0], i)
	w.checker.Begin(key)
	if err := w.store.Get(key, &w.checker); err != nil {
		return err
	}
	return w.checker.End(1, 1)
}

func (w *worker) getAbsent(lookup func([]byte, *dataset.Checker) error) error {
	key := w.set.AppendAbsentKey(w.key[:0], w.anyEntry())
	w.checker.Begin(key)
	if err := lookup(key, &w.checker); err != nil {
		return err
	}
	return w.checker.End(0, 0)
}

func (w *worker) seek() error {
	i := w.anyEntry()
	key := w.set.AppendKey(w.key[:0], i)
	w.checker.Begin(key)
	if err := w.store.Scan(key, SeekEntries, &w.checker); err != nil {
		return err
	}
	if !w.set.Ascending() {
		// Entry numbers are not in key order here, so the number of keys after this one is unknown.
		return w.checker.End(1, SeekEntries)
	}
	want := min(SeekEntries, w.set.Keys-i)
	return w.checker.End(want, want)
}

func (w *worker) scanAll() error {
	w.checker.Begin(nil)
	if err := w.store.Scan(nil, w.set.Keys+1, &w.checker); err != nil {
		return err
	}
	return w.checker.End(w.set.Keys, w.set.Keys)
}

func (w *worker) getOrPut(zipf *dataset.Zipf) error {
	i := zipf.Draw(&w.random)
	if w.random.Below(2) == 0 {
		return w.get(i)
	}
	return w.store.Put(w.entry(i))
}

// repeat runs op in several goroutines, at least once in each, and returns
// operations per second. A flag ends it, so that no operation reads the clock.
func (s *session) repeat(goroutines int, duration time.Duration, op func(*worker) error) (float64, error) {
	var (
		stop  atomic.Bool
		total atomic.Uint64
		group sync.WaitGroup
	)
	errs := make([]error, goroutines)
	start := time.Now()
	defer time.AfterFunc(duration, func() { stop.Store(true) }).Stop()
	for g := range goroutines {
		group.Go(func() {
			w := s.newWorker()
			count := uint64(0)
			for ; count == 0 || !stop.Load(); count++ {
				if err := op(w); err != nil {
					errs[g] = err
					stop.Store(true)
					return
				}
			}
			total.Add(count)
		})
	}
	group.Wait()
	return perSecond(total.Load(), start), errors.Join(errs...)
}

func perSecond(count uint64, start time.Time) float64 {
	return float64(count) / time.Since(start).Seconds()
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
