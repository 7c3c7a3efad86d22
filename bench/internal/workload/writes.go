package workload

import (
	"errors"
	"fmt"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
)

const (
	// BatchEntries is the size of a batch.
	BatchEntries = 1000
	// SyncGoroutines is the number of writers in the Sync32 workload.
	SyncGoroutines = 32
	// boltBatchEntries is large enough to make the cost of a bbolt commit negligible.
	boltBatchEntries = 50_000
	// Every engine loads the same keys in the same order.
	loadSeed = 1
)

func (s *session) loadSingly() error {
	return s.measure(Put, func() error {
		order := s.loadOrder()
		return s.timePuts(report.PutRate, func(_ *worker, count uint64, _ time.Duration) (uint64, bool) {
			if count == s.Set.Keys {
				return 0, false
			}
			return order(count), true
		})
	})
}

func (s *session) overwrite() error {
	return s.measure(Overwrite, func() error {
		err := s.timePuts(report.OverwriteRate, func(w *worker, count uint64, elapsed time.Duration) (uint64, bool) {
			return w.anyEntry(), count == 0 || elapsed < s.Duration
		})
		return errors.Join(err, s.recordSize(report.ClosedSizePerByte))
	})
}

// settle reopens the store, gives its background work s.Idle to run, and records its size on disk.
func (s *session) settle() error {
	return s.withStore(func() error {
		time.Sleep(s.Idle)
		return s.recordSize(report.SizePerByte)
	})
}

// timePuts puts the entries that next names until it returns false, and records
// the rate through Close, the latency and the bytes written.
func (s *session) timePuts(
	rate report.Metric, next func(w *worker, count uint64, elapsed time.Duration) (uint64, bool),
) error {
	var (
		latency  histogram
		start    time.Time
		putBytes int
	)
	err := s.withStore(func() error {
		w := s.newWorker()
		start = time.Now()
		// One clock reading ends a put and begins the next, which halves the cost of timing.
		for elapsed := time.Duration(0); ; {
			i, more := next(w, latency.total, elapsed)
			if !more {
				return nil
			}
			key, value := w.entry(i)
			if err := s.store.Put(key, value); err != nil {
				return err
			}
			now := time.Since(start)
			latency.add(now - elapsed)
			elapsed = now
			putBytes += len(key) + len(value)
		}
	})
	if err != nil {
		return err
	}
	s.figures[rate] = perSecond(latency.total, start)
	s.figures[report.PutTailMicros] = micros(latency.quantile(0.9999))
	s.figures[report.PutMaxMicros] = micros(latency.max)
	written, err := host.WrittenBytes()
	s.figures[report.WrittenPerByte] = float64(written) / float64(putBytes)
	return err
}

func (s *session) loadBatched() error {
	return s.measure(Batch, func() error {
		var start time.Time
		err := s.withStore(func() error {
			start = time.Now()
			return s.putInBatches()
		})
		s.figures[report.BatchRate] = perSecond(s.Set.Keys, start)
		return err
	})
}

func (s *session) putInBatches() error {
	w := s.newWorker()
	batch := s.store.NewBatch()
	order := s.loadOrder()
	size := uint64(BatchEntries)
	if s.Engine == engine.Bolt {
		size = boltBatchEntries
	}
	for first := uint64(0); first < s.Set.Keys; first += size {
		for n := first; n < min(first+size, s.Set.Keys); n++ {
			if err := batch.Put(w.entry(order(n))); err != nil {
				return err
			}
		}
		if err := batch.Commit(); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) loadBulk() error {
	return s.measure(Bulk, func() error {
		var start time.Time
		err := s.withStore(func() error {
			start = time.Now()
			return s.putInBulk()
		})
		s.figures[report.BulkRate] = perSecond(s.Set.Keys, start)
		if err != nil {
			return err
		}
		// No later phase reads this store, and a load that lost entries would only look fast.
		return s.withStore(func() error { return s.newWorker().scanAll() })
	})
}

func (s *session) putInBulk() error {
	loader, ok := s.store.(engine.BulkLoader)
	if !ok {
		return fmt.Errorf("%s has no bulk load", s.Engine)
	}
	w := s.newWorker()
	order := s.loadOrder()
	return loader.Load(func(put func(key, value []byte) error) error {
		for n := range s.Set.Keys {
			if err := put(w.entry(order(n))); err != nil {
				return err
			}
		}
		return nil
	})
}

// loadOrder returns the function that gives the nth entry to load.
func (s *session) loadOrder() func(n uint64) uint64 {
	if s.Set.Shape == dataset.Temporal || s.Engine == engine.Bolt {
		return func(n uint64) uint64 { return n }
	}
	return dataset.NewPermutation(s.Set.Keys, loadSeed).At
}

func (s *session) writeSynced() error {
	return s.withStore(func() error {
		if err := s.measureRate(Sync, report.SyncRate, 1, (*worker).putSync); err != nil {
			return err
		}
		return s.measureRate(Sync32, report.Sync32Rate, SyncGoroutines, (*worker).putSync)
	})
}

func (s *session) recordSize(metric report.Metric) error {
	size, err := host.AllocatedBytes(s.Dir)
	s.figures[metric] = float64(size) / float64(s.Set.Bytes())
	return err
}
