// Package workload drives one engine through one phase of the benchmark and times it.
package workload

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
)

// Name identifies a workload.
type Name string

// The workloads.
const (
	Put       Name = "put"   // load with single puts
	Batch     Name = "batch" // load in batches
	Bulk      Name = "bulk"  // load through soch's Loader
	Disk      Name = "disk"  // bytes written and size after the reopen and the idle period
	Get       Name = "get"
	Get2      Name = "get2"
	Absent    Name = "absent"
	Seek      Name = "seek"
	Scan      Name = "scan"
	Mixed     Name = "mixed"
	Sync      Name = "sync"
	Sync32    Name = "sync32"
	Overwrite Name = "overwrite"
	Open      Name = "open"
	ColdGet   Name = "cold-get"
	ColdScan  Name = "cold-scan"
)

// All lists the workloads.
var All = []Name{
	Put, Batch, Bulk, Disk, Get, Get2, Absent, Seek, Scan, Mixed, Sync, Sync32, Overwrite, Open, ColdGet, ColdScan,
}

// Job is one phase for one engine: the work of one process.
type Job struct {
	Engine     engine.Name
	Compressed bool
	Dir        string
	Set        dataset.Set
	Phase      Phase
	// Idle is the rest after the reopen.
	Idle time.Duration
	// Duration bounds each workload that runs by the clock.
	Duration time.Duration
	// Profile, if set, is the start of the name of each workload's CPU profile.
	Profile string
}

// Run does the job in this process. In a Serve phase, report.SettledPerByte counts
// only that phase's writes: the caller adds those of the load.
func (j Job) Run() (report.Figures, error) {
	s := &session{Job: j, figures: report.Figures{}}
	var err error
	switch j.Phase.Kind {
	case Fill:
		err = s.withStore(s.putInBatches)
	case LoadSingly:
		err = s.loadSingly()
	case LoadBatched:
		err = s.loadBatched()
	case LoadBulk:
		err = s.loadBulk()
	case Serve:
		err = s.serve()
	case Reopen:
		err = s.reopen()
	case ReadCold:
		err = s.readCold()
	case Churn:
		err = s.overwrite()
	case Settle:
		err = s.settle()
	case WriteSynced:
		err = s.writeSynced()
	default:
		err = fmt.Errorf("unknown phase %q", j.Phase.Kind)
	}
	return s.figures, err
}

// session is the state of a running job.
type session struct {
	Job
	store   engine.Store // nil outside withStore
	figures report.Figures
}

// withStore opens the engine as s.store, calls use, and closes the engine.
func (s *session) withStore(use func() error) (err error) {
	if s.store, err = engine.Open(s.Engine, s.Dir, s.Compressed, s.Set.ValueBytes); err != nil {
		return fmt.Errorf("open: %w", err)
	}
	defer func() { s.store = nil }()
	return errors.Join(use(), s.store.Close())
}

// measure runs a workload, under the profiler if asked, provided that the phase includes it.
func (s *session) measure(name Name, run func() error) error {
	if !slices.Contains(s.Phase.Workloads, name) {
		return nil
	}
	if s.Profile != "" {
		run = profiled(fmt.Sprintf("%s-%s.prof", s.Profile, name), run)
	}
	if err := run(); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func profiled(path string, run func() error) func() error {
	return func() error { return host.Profile(path, run) }
}
