package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"math"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

// dbBench is RocksDB's own benchmark, which stands in for an adapter. Its keys and
// values have the main scenario's sizes, but not its bytes.
const dbBench = "db_bench"

// dbBenchStep ties a benchmark of db_bench to the workload that it matches.
type dbBenchStep struct {
	workload  workload.Name
	benchmark string
	metric    report.Metric
}

var noteAssertions = sync.OnceFunc(func() {
	log.Printf("%s says that it was built with assertions, which slow RocksDB down", dbBench)
})

// rocksJob is a running job for RocksDB. db_bench fixes its number of threads at the start, so one phase may
// take several processes.
type rocksJob struct {
	workload.Job
	figures report.Figures
}

func runDBBench(ctx context.Context, job workload.Job) (report.Figures, error) {
	r := rocksJob{job, report.Figures{}}
	batches := fmt.Sprintf("--batch_size=%d", workload.BatchEntries)
	var err error
	switch job.Phase.Kind {
	case workload.LoadSingly:
		err = r.loadSingly(ctx)
	case workload.Fill:
		_, _, err = r.exec(ctx, "--benchmarks=filluniquerandom", batches)
	case workload.LoadBatched:
		err = r.rates(ctx, nil, []dbBenchStep{{workload.Batch, "filluniquerandom", report.BatchRate}}, batches)
	case workload.Serve:
		err = r.serve(ctx)
	case workload.WriteSynced:
		err = r.writeSynced(ctx)
	default:
		err = fmt.Errorf("%s has no counterpart", dbBench)
	}
	return r.figures, err
}

func (r rocksJob) loadSingly(ctx context.Context) error {
	output, written, err := r.exec(ctx, "--benchmarks=filluniquerandom", "--histogram=1")
	if err != nil {
		return err
	}
	r.figures[report.WrittenPerByte] = written
	if r.figures[report.PutRate], err = parseRate(output, "filluniquerandom"); err != nil {
		return err
	}
	r.figures[report.PutTailMicros], r.figures[report.PutMaxMicros], err = parseLatency(output)
	return err
}

func (r rocksJob) serve(ctx context.Context) error {
	// db_bench cannot rest for a given time. This sleeps 5 s, then waits until no compaction is due.
	_, written, err := r.exec(ctx, "--use_existing_db=1", "--benchmarks=waitforcompaction")
	if err != nil {
		return err
	}
	if slices.Contains(r.Phase.Workloads, workload.Disk) {
		size, err := host.AllocatedBytes(r.Dir)
		if err != nil {
			return err
		}
		r.figures[report.SettledPerByte] = written
		r.figures[report.SizePerByte] = float64(size) / float64(r.Set.Bytes())
	}
	warmUp := []string{"readrandom"}
	err = r.rates(ctx, warmUp, []dbBenchStep{
		{workload.Get, "readrandom", report.GetRate},
		{workload.Absent, "readmissing", report.AbsentRate},
		{workload.Seek, "seekrandom", report.SeekRate},
		{workload.Scan, "readseq", report.ScanRate},
	}, "--use_existing_db=1", r.duration(), fmt.Sprintf("--seek_nexts=%d", workload.SeekEntries))
	if err != nil {
		return err
	}
	return r.rates(ctx, warmUp, []dbBenchStep{{workload.Get2, "readrandom", report.Get2Rate}},
		"--use_existing_db=1", r.duration(), "--threads=2")
}

func (r rocksJob) writeSynced(ctx context.Context) error {
	err := r.rates(ctx, nil, []dbBenchStep{{workload.Sync, "fillrandom", report.SyncRate}}, "--sync=1", r.duration())
	if err != nil {
		return err
	}
	return r.rates(ctx, nil, []dbBenchStep{{workload.Sync32, "fillrandom", report.Sync32Rate}},
		"--sync=1", r.duration(), fmt.Sprintf("--threads=%d", workload.SyncGoroutines))
}

// rates runs, in one process, the warm-up and those steps that the phase includes.
func (r rocksJob) rates(ctx context.Context, warmUp []string, steps []dbBenchStep, args ...string) error {
	unwanted := func(s dbBenchStep) bool { return !slices.Contains(r.Phase.Workloads, s.workload) }
	steps = slices.DeleteFunc(steps, unwanted)
	if len(steps) == 0 {
		return nil
	}
	benchmarks := slices.Clone(warmUp)
	for _, step := range steps {
		benchmarks = append(benchmarks, step.benchmark)
	}
	output, _, err := r.exec(ctx, append(args, "--benchmarks="+strings.Join(benchmarks, ","))...)
	if err != nil {
		return err
	}
	for _, step := range steps {
		if r.figures[step.metric], err = parseRate(output, step.benchmark); err != nil {
			return err
		}
	}
	return nil
}

// duration returns the --duration flag, rounded up because db_bench takes whole seconds.
func (r rocksJob) duration() string {
	return fmt.Sprintf("--duration=%.0f", math.Ceil(r.Duration.Seconds()))
}

// exec runs db_bench once and notes its memory. It returns the standard output and
// the bytes written per byte of the data set.
func (r rocksJob) exec(ctx context.Context, args ...string) (output string, written float64, err error) {
	codec := "none"
	if r.Compressed {
		codec = "lz4"
	}
	cmd := exec.CommandContext(ctx, dbBench, append([]string{
		"--db=" + r.Dir,
		fmt.Sprintf("--num=%d", r.Set.Keys),
		"--key_size=16",
		fmt.Sprintf("--value_size=%d", r.Set.ValueBytes),
		"--compression_ratio=0.5",
		"--compression_type=" + codec,
		fmt.Sprintf("--write_buffer_size=%d", engine.MemtableBytes),
		fmt.Sprintf("--cache_size=%d", engine.CacheBytes),
		fmt.Sprintf("--bloom_bits=%d", engine.FilterBitsPerKey),
		"--progress_reports=false",
	}, args...)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, peakMiB, err := host.RunWatched(cmd)
	if err != nil {
		return "", 0, fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	if bytes.Contains(stdout, []byte("Assertions are enabled")) {
		noteAssertions()
	}
	r.figures[report.MemoryMiB] = max(r.figures[report.MemoryMiB], peakMiB)
	// This is the counter that host.WrittenBytes reads, as the parent sees it.
	blocks := cmd.ProcessState.SysUsage().(*syscall.Rusage).Oublock
	return string(stdout), float64(blocks) * host.BlockBytes / float64(r.Set.Bytes()), nil
}
