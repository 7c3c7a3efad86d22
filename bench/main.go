// Command bench measures soch beside other embedded engines, on Linux.
//
//	go run .                                  the main suite, every engine, both modes
//	go run . -quick -workloads put,get        a short run beside Pebble, for tuning
//	go run . -scenarios extra -out extra.json the other scenarios, beside one peer
//	go run . -markdown page.md -chart ratios.svg -report main.json extra.json
//
// Each phase of each engine is a process of its own, and one runs at a time:
// scenarios.go says what is measured, runner.go starts the processes, and
// internal/workload is what they do.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

func main() { host.Main("bench", run, workload.Job.Run) }

func run(args []string) error {
	opts, err := parseFlags(args)
	if err != nil {
		return err
	}
	// A slip should show now, not after minutes of measuring.
	if opts.markdown != "" {
		if err := report.CheckMarkdown(opts.markdown); err != nil {
			return err
		}
	}
	if len(opts.saved) > 0 {
		return renderSaved(opts)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	measured, err := measure(ctx, opts)
	if err != nil {
		// What was measured is still worth a look, but not a place in the docs.
		opts.markdown = ""
		opts.chart = ""
	}
	if len(measured.Results) > 0 {
		err = errors.Join(err, render(opts, report.New(measured)))
	}
	return err
}

func renderSaved(opts options) error {
	runs := make([]report.Run, len(opts.saved))
	for i, path := range opts.saved {
		var err error
		if runs[i], err = report.Load(path); err != nil {
			return err
		}
	}
	return render(opts, report.New(runs...))
}

func render(opts options, r report.Report) error {
	fmt.Print(r.Text())
	var err error
	if opts.markdown != "" {
		err = r.UpdateMarkdown(opts.markdown)
	}
	if opts.chart != "" {
		err = errors.Join(err, os.WriteFile(opts.chart, []byte(r.Chart()), 0o644))
	}
	return err
}
