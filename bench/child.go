package main

import (
	"context"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

// runChild runs a job in a child process, and adds the child's peak memory to the figures.
func runChild(ctx context.Context, job workload.Job) (report.Figures, error) {
	figures := report.Figures{}
	peakMiB, err := host.RunChild(ctx, job, &figures)
	if err != nil {
		return nil, err
	}
	figures[report.MemoryMiB] = peakMiB
	return figures, nil
}
