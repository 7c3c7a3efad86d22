package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

// extraSuite stands for every scenario but the main one, and allSuites for every one.
const extraSuite, allSuites = "extra", "all"

// maxKeys is the number of distinct keys that every key shape can produce.
const maxKeys = 100_000_000

// options is the command line. An empty list or a zero leaves the choice to the scenario.
type options struct {
	scenarios []string
	engines   []engine.Name
	modes     []report.Mode
	workloads []workload.Name
	keys      uint64
	idle      time.Duration
	duration  time.Duration
	repeats   int
	quick     bool

	dir, profile         string
	out, markdown, chart string
	saved                []string
}

func parseFlags(args []string) (options, error) {
	o := options{scenarios: []string{report.MainScenario}}
	names := []string{allSuites, extraSuite}
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	listFlag(flags, &o.scenarios, "scenarios", names, "main")
	listFlag(flags, &o.engines, "engines", engine.All,
		"all in main; elsewhere only soch and pebble take part, or badger in huge-values")
	listFlag(flags, &o.modes, "modes", []report.Mode{report.Compressed, report.Raw},
		"both in main, compressed elsewhere")
	listFlag(flags, &o.workloads, "workloads", workload.All, "all that the scenario has")
	flags.Uint64Var(&o.keys, "keys", 0, "number of keys, ten times as many in scale-10x (default: the scenario's)")
	flags.DurationVar(&o.idle, "idle", 0, "rest between the reopen and the reads (default: the scenario's)")
	flags.DurationVar(&o.duration, "duration", 0,
		"length of each workload that runs by the clock (default: the scenario's)")
	flags.IntVar(&o.repeats, "repeats", 1, "number of rounds")
	flags.BoolVar(&o.quick, "quick", false, "a fifth of the keys, short rests and workloads, one peer only")
	flags.StringVar(&o.dir, "dir", os.TempDir(), "`directory` in which a temporary one is made for the stores")
	flags.StringVar(&o.profile, "cpuprofile", "", "write CPU profiles to `prefix`-SCENARIO-MODE-ENGINE-WORKLOAD.prof")
	flags.StringVar(&o.out, "out", "", "save results to this JSON `file` as they come")
	flags.StringVar(&o.markdown, "markdown", "",
		"put the tables into this `file`, between "+report.BeginMarker+" and "+report.EndMarker)
	flags.StringVar(&o.chart, "chart", "", "draw the ratios in this SVG `file`")
	reportOnly := flags.Bool("report", false,
		"measure nothing: render the saved files given as arguments, each as further rounds")

	saved, err := command.Parse(flags, args)
	if err != nil {
		return o, err
	}
	o.saved = saved
	switch {
	case *reportOnly && len(o.saved) == 0:
		return o, errors.New("-report needs at least one file saved with -out")
	case !*reportOnly && len(o.saved) > 0:
		return o, fmt.Errorf("unexpected argument %q; to render saved files, add -report", o.saved[0])
	case o.repeats < 1 || o.idle < 0 || o.duration < 0:
		return o, errors.New("-repeats, -idle and -duration must be positive")
	case o.keys > maxKeys:
		return o, fmt.Errorf("-keys must be at most %d", maxKeys)
	}
	return o, nil
}

// listFlag defines a flag that takes some of choices, separated by commas.
func listFlag[T ~string](flags *flag.FlagSet, list *[]T, name string, choices []T, byDefault string) {
	usage := fmt.Sprintf("comma-separated `list` from %v (default: %s)", choices, byDefault)
	flags.Func(name, usage, func(value string) error {
		*list = nil
		for item := range strings.SplitSeq(value, ",") {
			if !slices.Contains(choices, T(item)) {
				return fmt.Errorf("%q is not one of %v", item, choices)
			}
			if !slices.Contains(*list, T(item)) {
				*list = append(*list, T(item))
			}
		}
		return nil
	})
}
