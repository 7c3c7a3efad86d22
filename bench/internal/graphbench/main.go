// Package graphbench is `go run . graph`.
// It measures soch's temporal graph beside SQLite, on Linux.
//
//	go run -tags sqlite . graph -out both.json                  everything
//	go run . graph -engines soch -rows window -out soch.json    one row of soch, for tuning
//	go run . graph -markdown page.md -report both.json soch.json
//
// SQLite takes minutes to compile, so it is built in only with the tag. Each phase
// of each engine is a process of its own, and one runs at a time: edges.go and
// queries.go say what is asked, phases.go how it is timed, and table.go has the marks.
package graphbench

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/layout"
)

// Below minEdges a window is the whole history; maxEdges keeps the streams of two seeds apart.
const minEdges, maxEdges = windowEdges, 1 << 36

var section = layout.Section{Begin: "<!-- graph:begin -->", End: "<!-- graph:end -->"}

type options struct {
	job                  job // the part that all phases share
	engines, rows, saved []string
	dir, out, markdown   string
}

// Main runs the benchmark with the arguments that follow its name.
func Main(args []string) error { return command.Run(args, runParent, job.run) }

func runParent(args []string) error {
	opts, err := parseFlags(args)
	if err != nil {
		return err
	}
	var r run
	if len(opts.saved) > 0 {
		r, err = loadRuns(opts.saved)
	} else {
		ctx, stop := command.Interruptible()
		defer stop()
		r, err = measure(ctx, opts)
	}
	if err := errors.Join(err, r.check()); err != nil {
		return err
	}
	return section.Publish(opts.markdown, r.cells(), r.notes())
}

func parseFlags(args []string) (opts options, err error) {
	allEngines := []string{sochEngine, sqliteEngine}
	allRows := []string{loadPhase, addPhase}
	for _, k := range kinds {
		allRows = append(allRows, string(k))
	}
	flags := flag.NewFlagSet("graph", flag.ContinueOnError)
	flags.Uint64Var(&opts.job.Edges, "edges", 10_000_000, "edges to load; a tenth as many are added later")
	flags.Uint64Var(&opts.job.Seed, "seed", 1, "selects the edges and the queries")
	flags.DurationVar(&opts.job.Duration, "duration", 2*time.Second, "least time for each kind of query")
	flags.StringVar(&opts.job.Profile, "cpuprofile", "", "write a profile of each row to `PREFIX`-ENGINE-ROW.pprof")
	engineList := flags.String("engines", strings.Join(allEngines, ","), "engines to run")
	rowList := flags.String("rows", strings.Join(allRows, ","),
		"rows to measure; the load always runs, and gives the disk row")
	flags.StringVar(&opts.dir, "dir", os.TempDir(), "where to make the stores")
	flags.StringVar(&opts.out, "out", "", "save the figures as JSON in `FILE`")
	flags.StringVar(&opts.markdown, "markdown", "", section.FlagUsage())
	report := flags.Bool("report", false,
		"measure nothing, and render the files named; later figures replace earlier ones")
	opts.saved, err = command.Parse(flags, args)
	if err != nil {
		return opts, err
	}
	opts.engines = strings.Split(*engineList, ",")
	opts.rows = strings.Split(*rowList, ",")
	switch {
	case *report != (len(opts.saved) > 0):
		return opts, errors.New("-report and the names of saved runs go together")
	case opts.job.Edges < minEdges || opts.job.Edges > maxEdges:
		return opts, fmt.Errorf("-edges is %d, want %d to %d", opts.job.Edges, minEdges, uint64(maxEdges))
	case opts.job.Duration <= 0:
		return opts, fmt.Errorf("-duration is %v, want more than zero", opts.job.Duration)
	case !*report && slices.Contains(opts.engines, sqliteEngine) && engines[sqliteEngine] == nil:
		return opts, errors.New("SQLite is not built in: use go run -tags sqlite . graph, " +
			"which needs a C compiler, or pass -engines soch")
	}
	err = errors.Join(allAmong("engine", opts.engines, allEngines), allAmong("row", opts.rows, allRows))
	if err == nil && opts.markdown != "" {
		// Check the Markdown file now, so that a mistake does not surface after minutes of measuring.
		err = section.Check(opts.markdown)
	}
	return opts, err
}

func allAmong(what string, names, known []string) error {
	for _, name := range names {
		if !slices.Contains(known, name) {
			return fmt.Errorf("unknown %s %q: choose from %s", what, name, strings.Join(known, ", "))
		}
	}
	return nil
}
