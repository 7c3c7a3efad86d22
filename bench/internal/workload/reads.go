package workload

import (
	"errors"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
)

const (
	// zipfSeed differs from loadSeed, or the popular keys would be the oldest ones.
	zipfSeed = 2
	// keysPerColdGet keeps the gets to about a quarter of the store's pages, so
	// that most of them find theirs on disk.
	keysPerColdGet = 200
)

// serve reopens the store, leaves it idle for s.Idle, and then runs the phase's workloads.
func (s *session) serve() error {
	return s.withStore(func() error {
		absent := s.store.Get
		if prober, ok := s.store.(engine.Prober); ok {
			absent = prober.Probe
		}
		zipf := dataset.NewZipf(s.Set.Keys, zipfSeed)
		time.Sleep(s.Idle)
		for _, step := range []func() error{
			func() error { return s.measure(Disk, s.recordDisk) },
			s.warmUp,
			func() error { return s.measureRate(Get, report.GetRate, 1, (*worker).getAny) },
			func() error { return s.measureRate(Get2, report.Get2Rate, 2, (*worker).getAny) },
			func() error {
				return s.measureRate(Absent, report.AbsentRate, 1, func(w *worker) error { return w.getAbsent(absent) })
			},
			func() error { return s.measureRate(Seek, report.SeekRate, 1, (*worker).seek) },
			func() error { return s.measure(Scan, func() error { return s.timeScan(report.ScanRate) }) },
			// Last, because it changes the store.
			func() error {
				return s.measureRate(Mixed, report.MixedRate, 2, func(w *worker) error { return w.getOrPut(zipf) })
			},
		} {
			if err := step(); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *session) recordDisk() error {
	written, err := host.WrittenBytes()
	s.figures[report.SettledPerByte] = float64(written) / float64(s.Set.Bytes())
	return errors.Join(err, s.recordSize(report.SizePerByte))
}

// warmUp opens tables and fills caches, which the first workload would otherwise pay for alone.
func (s *session) warmUp() error {
	if len(Among(s.Phase.Workloads, Get, Get2, Absent, Seek, Scan, Mixed)) == 0 {
		return nil
	}
	_, err := s.repeat(2, s.Duration/2, (*worker).getAny)
	return err
}

func (s *session) measureRate(name Name, metric report.Metric, goroutines int, op func(*worker) error) error {
	return s.measure(name, func() (err error) {
		s.figures[metric], err = s.repeat(goroutines, s.Duration, op)
		return err
	})
}

func (s *session) timeScan(metric report.Metric) error {
	w := s.newWorker()
	start := time.Now()
	err := w.scanAll()
	s.figures[metric] = perSecond(s.Set.Keys, start)
	return err
}

// reopen times opening the store. The time includes one get, so that an engine gains nothing by deferring
// work.
func (s *session) reopen() error {
	return s.measure(Open, func() error {
		start := time.Now()
		return s.withStore(func() error {
			err := s.newWorker().getAny()
			s.figures[report.OpenMicros] = micros(time.Since(start))
			return err
		})
	})
}

func (s *session) readCold() error {
	if err := host.Evict(s.Dir); err != nil {
		return err
	}
	return s.withStore(func() error {
		return errors.Join(
			s.measure(ColdGet, s.timeColdGets),
			s.measure(ColdScan, func() error { return s.timeScan(report.ColdScanRate) }),
		)
	})
}

func (s *session) timeColdGets() error {
	gets := max(s.Set.Keys/keysPerColdGet, 1)
	w := s.newWorker()
	start := time.Now()
	for range gets {
		if err := w.getAny(); err != nil {
			return err
		}
	}
	s.figures[report.ColdGetRate] = perSecond(gets, start)
	return nil
}
