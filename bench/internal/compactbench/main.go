// Package compactbench is `go run . compact`.
// It measures the compact index beside a plain version of it, on Linux.
//
//	go run . compact                                     everything
//	go run . compact -markdown ../docs/compact-index.md  and write the table into the page
//
// Each build is a process of its own, and one runs at a time. plain.go is the
// peer, build.go and lookup.go say what is timed, and table.go has the marks.
package compactbench

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
)

var section = layout.Section{Begin: "<!-- compact:begin -->", End: "<!-- compact:end -->"}

// Main runs the benchmark with the arguments that follow its name.
func Main(args []string) error { return command.Run(args, runParent, job.run) }

func runParent(args []string) error {
	var base job
	flags := flag.NewFlagSet("compact", flag.ContinueOnError)
	flags.Uint64Var(&base.Keys, "keys", 50_000_000, "keys to index")
	flags.StringVar(&base.Profile, "cpuprofile", "", "write a profile of the build on one core to `FILE`")
	parent := flags.String("dir", os.TempDir(), "where to make the files")
	page := flags.String("markdown", "", section.FlagUsage())
	if err := flags.Parse(args); err != nil {
		return err
	}
	if base.Keys == 0 || flags.NArg() > 0 {
		return errors.New("give flags only, and -keys above zero")
	}
	if *page != "" {
		if err := section.Check(*page); err != nil {
			return err
		}
	}
	ctx, stop := command.Interruptible()
	defer stop()
	return command.InTempDir(*parent, func(dir string) error {
		base.Path = filepath.Join(dir, "index")
		r, err := measure(ctx, base)
		if err != nil {
			return err
		}
		return section.Publish(*page, r.cells(), r.notes())
	})
}

type results struct {
	keys                       uint64
	hardware                   string
	plain, one, all, oversized built
	lookups
}

func measure(ctx context.Context, base job) (r results, err error) {
	r.keys = base.Keys
	r.hardware = host.Describe(filepath.Dir(base.Path))
	cores := runtime.GOMAXPROCS(0)
	for _, b := range []struct {
		into           *built
		cores, workers int
	}{{&r.plain, 1, 0}, {&r.one, 1, 1}, {&r.all, cores, cores}, {&r.oversized, cores, mostWorkers}} {
		j := job{Keys: base.Keys, Path: base.Path, Cores: b.cores, Workers: b.workers}
		if b.into == &r.one {
			j.Profile = base.Profile
		}
		if err := host.Reset(filepath.Dir(j.Path)); err != nil {
			return r, err
		}
		if b.into.peakMiB, err = host.RunChild(ctx, j, b.into); err != nil {
			return r, err
		}
		if b.into.Sum != r.plain.Sum {
			return r, fmt.Errorf("the index of %d workers is not that of the plain version", b.workers)
		}
	}
	r.lookups, err = measureLookups(ctx, base)
	return r, err
}
