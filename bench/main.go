// Command bench measures soch beside other embedded engines, on Linux.
//
//	go run .                                  the main suite, every engine, both modes
//	go run . -quick -workloads put,get        a short run beside Pebble, for tuning
//	go run . -scenarios extra -out extra.json the other scenarios, beside one peer
//	go run . -markdown page.md -chart ratios.svg -report main.json extra.json
//
// That is the key-value suite. The other benchmarks are subcommands, each with its own -h,
// and each in a package internal/NAMEbench:
//
//	go run . blob
//	go run . cluster
//	go run . compact
//	go run -tags sqlite . graph
//	go run . prefix
//	go run . trickle
//
// Package internal/mark decides every verdict.
//
// In the key-value suite, each phase of each engine is a process of its own, and one runs at a time:
// scenarios.go says what is measured, runner.go starts the processes, and
// internal/workload is what they do.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"

	"github.com/soch/soch/bench/internal/blobbench"
	"github.com/soch/soch/bench/internal/clusterbench"
	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/compactbench"
	"github.com/soch/soch/bench/internal/graphbench"
	"github.com/soch/soch/bench/internal/prefixbench"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/tricklebench"
	"github.com/soch/soch/bench/internal/workload"
)

var subcommands = map[string]func(args []string) error{
	"blob":    blobbench.Main,
	"cluster": clusterbench.Main,
	"compact": compactbench.Main,
	"graph":   graphbench.Main,
	"prefix":  prefixbench.Main,
	"trickle": tricklebench.Main,
}

func main() {
	log.SetFlags(0)
	name, err := dispatch(os.Args[1:])
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		log.Fatalf("%s: %v", name, err)
	}
}

// dispatch runs the subcommand that the first argument names, or else the key-value suite.
// It returns the name under which to report an error.
func dispatch(args []string) (name string, err error) {
	if len(args) > 0 && subcommands[args[0]] != nil {
		return args[0], subcommands[args[0]](args[1:])
	}
	return "bench", command.Run(args, runKeyValueSuite, workload.Job.Run)
}

func runKeyValueSuite(args []string) error {
	opts, err := parseFlags(args)
	if err != nil {
		return err
	}
	// Check the Markdown file now, so that a mistake does not surface after minutes of measuring.
	if opts.markdown != "" {
		if err := report.CheckMarkdown(opts.markdown); err != nil {
			return err
		}
	}
	if len(opts.saved) > 0 {
		return renderSaved(opts)
	}
	ctx, stop := command.Interruptible()
	defer stop()
	measured, err := measure(ctx, opts)
	if err != nil {
		// Print the partial results, but keep them out of the docs.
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
