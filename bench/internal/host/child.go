package host

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime/pprof"
)

// jobVariable carries a job, as JSON, to a copy of this program, which answers
// with its figures on standard output.
const jobVariable = "SOCH_BENCH_JOB"

// RunChild has a copy of this program do a job, and decodes its answer into figures.
// It returns the copy's peak of anonymous memory. The program must call ServeChild.
func RunChild[Job, Figures any](ctx context.Context, job Job, figures *Figures) (peakMiB float64, err error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	encoded, err := json.Marshal(job)
	if err != nil {
		return 0, err
	}
	// The copy gets our arguments, so that it reaches the same subcommand. It parses no flags.
	cmd := exec.CommandContext(ctx, self, os.Args[1:]...)
	cmd.Env = append(os.Environ(), jobVariable+"="+string(encoded))
	cmd.Stderr = os.Stderr
	output, peakMiB, err := RunWatched(cmd)
	if err != nil {
		return 0, err
	}
	if err := json.Unmarshal(output, figures); err != nil {
		return 0, fmt.Errorf("read figures from %q: %w", output, err)
	}
	return peakMiB, nil
}

// ServeChild runs the job and prints its figures, if RunChild started this process. Otherwise it returns
// false.
func ServeChild[Job, Figures any](run func(Job) (Figures, error)) (isChild bool, err error) {
	encoded, isChild := os.LookupEnv(jobVariable)
	if !isChild {
		return false, nil
	}
	var job Job
	if err := json.Unmarshal([]byte(encoded), &job); err != nil {
		return true, fmt.Errorf("read %s: %w", jobVariable, err)
	}
	figures, err := run(job)
	if err != nil {
		return true, err
	}
	return true, json.NewEncoder(os.Stdout).Encode(figures)
}

// RunWatched runs cmd and returns its standard output and its peak of anonymous memory.
func RunWatched(cmd *exec.Cmd) (output []byte, peakMiB float64, err error) {
	var stdout bytes.Buffer
	cmd.Stdout = &stdout
	if err := cmd.Start(); err != nil {
		return nil, 0, err
	}
	stopWatching := watchMemory(cmd.Process.Pid)
	err = cmd.Wait()
	return stdout.Bytes(), stopWatching(), err
}

// Profile writes a processor profile of run to the file at path.
func Profile(path string, run func() error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	if err = pprof.StartCPUProfile(file); err == nil {
		err = run()
		pprof.StopCPUProfile()
	}
	return errors.Join(err, file.Close())
}
