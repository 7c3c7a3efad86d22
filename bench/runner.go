package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

// measure runs every round. A trial that fails costs only its own figures: the
// others go on, and all failures are returned with what was measured.
func measure(ctx context.Context, opts options) (run report.Run, err error) {
	trials := withoutMissingRocksDB(opts.trials())
	if len(trials) == 0 {
		return run, errors.New("these scenarios, engines, modes and workloads leave nothing to measure")
	}
	root, err := os.MkdirTemp(opts.dir, "soch-bench-")
	if err != nil {
		return run, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(root)) }()
	if host.FileSystem(root) == "tmpfs" {
		log.Printf("%s is in memory, so syncs, cold reads and bytes written mean nothing; "+
			"choose a disk with -dir", opts.dir)
	}

	run.Hardware = host.Describe(root)
	for round := 1; round <= opts.repeats; round++ {
		for _, t := range trials {
			label := fmt.Sprintf("round %d, %s, %s, %s", round, t.name, t.mode, t.engine)
			start := time.Now()
			figures, trialErr := t.run(ctx, filepath.Join(root, "store"), opts.profile)
			if ctx.Err() != nil {
				return run, errors.Join(err, context.Cause(ctx))
			}
			if trialErr != nil {
				log.Printf("%s: %v", label, trialErr)
				err = errors.Join(err, fmt.Errorf("%s failed", label))
				continue
			}
			log.Printf("%s: %.0f s", label, time.Since(start).Seconds())
			result := report.Result{Setting: t.setting(), Round: round, Engine: t.engine, Figures: figures}
			run.Results = append(run.Results, result)
			if opts.out != "" {
				if saveErr := run.Save(opts.out); saveErr != nil {
					return run, errors.Join(err, saveErr)
				}
			}
		}
	}
	return run, err
}

func withoutMissingRocksDB(trials []trial) []trial {
	isRocksDB := func(t trial) bool { return t.engine == engine.RocksDB }
	if _, err := exec.LookPath(dbBench); err == nil || !slices.ContainsFunc(trials, isRocksDB) {
		return trials
	}
	log.Printf("RocksDB is left out: %s is not on PATH (Debian has it in rocksdb-tools)", dbBench)
	return slices.DeleteFunc(trials, isRocksDB)
}

// run takes the trial's engine through its phases and joins their figures.
func (t trial) run(ctx context.Context, dir, profilePrefix string) (report.Figures, error) {
	job := workload.Job{
		Engine: t.engine, Compressed: t.mode == report.Compressed,
		Dir: dir, Set: t.set, Idle: t.idle, Duration: t.duration,
	}
	if profilePrefix != "" {
		job.Profile = fmt.Sprintf("%s-%s-%s-%s", profilePrefix, t.name, t.mode, t.engine)
	}
	runJob := runChild
	if t.engine == engine.RocksDB {
		runJob = runDBBench
	}
	all := report.Figures{}
	for _, job.Phase = range workload.Plan(t.workloads) {
		if job.Phase.StartsEmpty() {
			if err := host.Reset(dir); err != nil {
				return nil, err
			}
		}
		figures, err := runJob(ctx, job)
		if err != nil {
			return nil, fmt.Errorf("%s phase: %w", job.Phase.Kind, err)
		}
		join(all, figures, job.Phase.Kind)
	}
	maps.DeleteFunc(all, func(metric report.Metric, _ float64) bool {
		return t.metrics != nil && !slices.Contains(t.metrics, metric)
	})
	return all, nil
}

// join adds a phase's figures to those of the phases before it.
func join(all, phase report.Figures, kind workload.Kind) {
	for metric, figure := range phase {
		switch {
		case metric == report.MemoryMiB && kind == workload.LoadBulk:
			// No peer runs this phase, so it has no place in the peak that is compared with theirs.
			all[report.BulkMemoryMiB] = figure
		case metric == report.MemoryMiB:
			all[metric] = max(all[metric], figure)
			if kind == workload.Serve {
				all[report.ReadMemoryMiB] = figure
			}
		case metric == report.SettledPerByte:
			all[metric] = all[report.WrittenPerByte] + figure
		default:
			all[metric] = figure
		}
	}
}
