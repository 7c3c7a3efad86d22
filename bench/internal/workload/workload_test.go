package workload

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/report"
)

func TestHistogramQuantiles(t *testing.T) {
	var h histogram
	for i := range 100_000 {
		h.add(time.Duration(i + 1))
	}
	for q, want := range map[float64]time.Duration{0.0005: 50, 0.01: 1000, 0.5: 50_000, 0.9999: 99_990, 1: 100_000} {
		if got := h.quantile(q); got < want || got > want+want>>precisionBits {
			t.Errorf("quantile %v is %d, want %d or slightly more", q, got, want)
		}
	}
	h.add(time.Hour)
	if h.max != time.Hour || h.quantile(1) != time.Hour || h.quantile(0.9999) > time.Millisecond {
		t.Errorf("after one outlier: max %v, quantiles %v and %v", h.max, h.quantile(1), h.quantile(0.9999))
	}
}

func TestPlanRunsOnlyWhatIsNeeded(t *testing.T) {
	for want, wanted := range map[string][]Name{
		"[{load [put]}]":                                 {Put},
		"[{load [put]} {serve [disk]}]":                  {Disk},
		"[{fill []} {serve [get scan]}]":                 {Scan, Get},
		"[{fill []} {serve []} {reopen [open]}]":         {Open},
		"[{fill []} {churn [overwrite]} {settle []}]":    {Overwrite},
		"[{load-batched [batch]} {write-synced [sync]}]": {Sync, Batch},
	} {
		if got := fmt.Sprint(Plan(wanted)); got != want {
			t.Errorf("plan for %v is %s, want %s", wanted, got, want)
		}
	}
}

func smallJob(t *testing.T, name engine.Name) Job {
	set := dataset.Set{Shape: dataset.Decimal, Keys: 2500, ValueBytes: 100}
	return Job{Engine: name, Compressed: true, Dir: t.TempDir(), Set: set, Duration: time.Millisecond}
}

func TestEveryLSMEngineRunsEveryWorkload(t *testing.T) {
	for _, name := range []engine.Name{engine.Soch, engine.Pebble, engine.Badger, engine.GoLevelDB} {
		t.Run(string(name), func(t *testing.T) {
			job := smallJob(t, name)
			all := report.Figures{}
			for _, job.Phase = range Plan(Without(All, Bulk)) {
				if job.Phase.StartsEmpty() {
					job.Dir = t.TempDir()
				}
				figures, err := job.Run()
				if err != nil {
					t.Fatal(err)
				}
				maps.Copy(all, figures)
			}
			for _, metric := range []report.Metric{
				report.PutRate, report.BatchRate, report.OverwriteRate, report.GetRate, report.Get2Rate,
				report.AbsentRate, report.SeekRate, report.ScanRate, report.MixedRate, report.SyncRate,
				report.Sync32Rate, report.ColdGetRate, report.ColdScanRate, report.PutTailMicros, report.OpenMicros,
			} {
				if all[metric] <= 0 {
					t.Errorf("no figure for %s", metric)
				}
			}
		})
	}
}

func TestBulkLoad(t *testing.T) {
	job := smallJob(t, engine.Soch)
	job.Phase = Plan([]Name{Bulk})[0]
	if figures, err := job.Run(); err != nil || figures[report.BulkRate] <= 0 {
		t.Errorf("got %v, %v", figures, err)
	}
}

func TestEveryAdapterShowsItsValuesToTheChecker(t *testing.T) {
	for _, name := range []engine.Name{engine.Soch, engine.Pebble, engine.Badger, engine.GoLevelDB, engine.Bolt} {
		t.Run(string(name), func(t *testing.T) {
			s := &session{Job: smallJob(t, name)}
			err := s.withStore(func() error {
				if err := s.putInBatches(); err != nil {
					return err
				}
				if err := s.newWorker().scanAll(); err != nil {
					return err
				}
				key, value := s.newWorker().entry(7)
				value[50]++
				if err := s.store.Put(key, value); err != nil {
					return err
				}
				for _, err := range []error{s.newWorker().get(7), s.newWorker().scanAll()} {
					if err == nil || !strings.Contains(err.Error(), "wrong value") {
						t.Errorf("got %v, want a wrong value", err)
					}
				}
				return nil
			})
			if err != nil {
				t.Fatal(err)
			}
		})
	}
}

// echoStore keeps nothing and answers every get rightly, which leaves only the harness.
type echoStore struct {
	engine.Store
	value []byte
}

func (echoStore) Put(_, _ []byte) error { return nil }

func (e echoStore) Get(key []byte, c *dataset.Checker) error {
	dataset.FillValue(e.value, key)
	c.See(key, e.value)
	return nil
}

func echoOperation() func() error {
	set := dataset.Set{Shape: dataset.Decimal, Keys: 5_000_000, ValueBytes: 100}
	s := &session{Job: Job{Set: set}, store: echoStore{value: make([]byte, set.ValueBytes)}}
	w := s.newWorker()
	zipf := dataset.NewZipf(set.Keys, zipfSeed)
	return func() error { return w.getOrPut(zipf) }
}

func TestHarnessAllocatesNothing(t *testing.T) {
	op := echoOperation()
	allocations := testing.AllocsPerRun(1, func() {
		for range 100 {
			if err := op(); err != nil {
				t.Fatal(err)
			}
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// BenchmarkHarness shows what the harness adds to an operation of its dearest workload.
func BenchmarkHarness(b *testing.B) {
	op := echoOperation()
	for b.Loop() {
		if err := op(); err != nil {
			b.Fatal(err)
		}
	}
}
