package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

// jobVariable carries a job, as JSON, to a copy of this program, which answers
// with its figures on standard output.
const jobVariable = "SOCH_BENCH_JOB"

func runChild(ctx context.Context, job workload.Job) (report.Figures, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(job)
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env = append(os.Environ(), jobVariable+"="+string(encoded))
	cmd.Stderr = os.Stderr
	output, peakMiB, err := runWatched(cmd)
	if err != nil {
		return nil, err
	}
	figures := report.Figures{report.MemoryMiB: peakMiB}
	if err := json.Unmarshal(output, &figures); err != nil {
		return nil, fmt.Errorf("read figures from %q: %w", output, err)
	}
	return figures, nil
}

func runAsChild(encoded string) error {
	var job workload.Job
	if err := json.Unmarshal([]byte(encoded), &job); err != nil {
		return fmt.Errorf("read %s: %w", jobVariable, err)
	}
	figures, err := job.Run()
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(figures)
}

// runWatched runs cmd and returns its standard output and its peak of anonymous memory.
func runWatched(cmd *exec.Cmd) (output []byte, peakMiB float64, err error) {
	var stdout bytes.Buffer
	cmd.Stdout = &stdout
	if err := cmd.Start(); err != nil {
		return nil, 0, err
	}
	stopWatching := host.WatchMemory(cmd.Process.Pid)
	err = cmd.Wait()
	return stdout.Bytes(), stopWatching(), err
}
