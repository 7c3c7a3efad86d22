package graphbench

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/soch/soch/bench/internal/host"
)

// measure takes each engine through its phases, and saves the run after each.
func measure(ctx context.Context, opts options) (r run, err error) {
	root, err := os.MkdirTemp(opts.dir, "soch-bench-")
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(root)) }()

	r = run{Hardware: host.Describe(root), Edges: opts.job.Edges, Seed: opts.job.Seed, Results: map[string]result{}}
	j := opts.job
	j.Dir = filepath.Join(root, "store")
	unwanted := func(k kind) bool { return !slices.Contains(opts.rows, string(k)) }
	j.Kinds = slices.DeleteFunc(slices.Clone(kinds), unwanted)
	phases := []string{loadPhase}
	if len(j.Kinds) > 0 {
		phases = append(phases, queryPhase)
	}
	if slices.Contains(opts.rows, addPhase) {
		phases = append(phases, addPhase)
	}
	for _, j.Engine = range opts.engines {
		if err := host.Reset(j.Dir); err != nil {
			return r, err
		}
		for _, j.Phase = range phases {
			measured, err := runPhase(ctx, j)
			if err != nil {
				return r, fmt.Errorf("%s, %s phase: %w", j.Engine, j.Phase, err)
			}
			r.join(j.Engine, measured)
			if err := r.save(opts.out); err != nil {
				return r, err
			}
		}
	}
	return r, nil
}

// runPhase runs j in a process of its own, and adds what is measured from outside.
func runPhase(ctx context.Context, j job) (result, error) {
	r := newResult()
	start := time.Now()
	peakMiB, err := host.RunChild(ctx, j, &r)
	if err != nil {
		return r, err
	}
	log.Printf("%s, %s: %.0f s", j.Engine, j.Phase, time.Since(start).Seconds())
	r.Figures[memoryRow(j.Phase)] = peakMiB
	if j.Phase == loadPhase {
		var bytes uint64
		bytes, err = host.AllocatedBytes(j.Dir)
		r.Figures[diskRow] = float64(bytes) / float64(j.Edges)
	}
	return r, err
}
