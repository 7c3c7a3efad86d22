// Package prefixbench is `go run . prefix`.
// It measures the prefix index beside a Go map of the same prefixes, on Linux.
//
//	go run . prefix
//	go run . prefix -markdown ../docs/prefix-index.md
//
// The build and the queries are each a process of their own: keys.go has the data,
// phases.go the timing, and table.go the marks.
package prefixbench

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"

	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
)

const minPrefixes, maxPrefixes = 10_000, 1 << 32

var section = layout.Section{Begin: "<!-- prefix:begin -->", End: "<!-- prefix:end -->"}

// Main runs the benchmark with the arguments that follow its name.
func Main(args []string) error { return command.Run(args, runParent, job.run) }

func runParent(args []string) error {
	var j job
	flags := flag.NewFlagSet("prefix", flag.ContinueOnError)
	flags.Uint64Var(&j.Prefixes, "prefixes", 10_000_000, "about how many prefixes to index")
	flags.Uint64Var(&j.Seed, "seed", 1, "selects the names and the look-ups")
	flags.StringVar(&j.Profile, "cpuprofile", "", "write a profile of each phase to `PREFIX`-PHASE.pprof")
	dir := flags.String("dir", os.TempDir(), "where to make the index")
	buildOnly := flags.Bool("build-only", false, "leave out the queries, whose map takes some 150 bytes a prefix")
	markdown := flags.String("markdown", "", section.FlagUsage())
	switch err := flags.Parse(args); {
	case err != nil:
		return err
	case flags.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case j.Prefixes < minPrefixes || j.Prefixes > maxPrefixes:
		return fmt.Errorf("-prefixes is %d, want %d to %d", j.Prefixes, minPrefixes, uint64(maxPrefixes))
	case *markdown != "":
		if err := section.Check(*markdown); err != nil {
			return err
		}
	}
	ctx, stop := command.Interruptible()
	defer stop()
	return command.InTempDir(*dir, func(root string) error {
		j.Dir = filepath.Join(root, "index")
		f, err := measure(ctx, j, *buildOnly)
		if err != nil {
			return err
		}
		return section.Publish(*markdown, f.cells(), f.notes(j.Seed, host.Describe(root)))
	})
}

func measure(ctx context.Context, j job, buildOnly bool) (all figures, err error) {
	j.Phase = buildPhase
	peakMiB, err := host.RunChild(ctx, j, &all)
	if err != nil {
		return nil, err
	}
	size, err := host.AllocatedBytes(j.Dir)
	all[memoryRow] = peakMiB
	all[diskRow] = float64(size) / all[countFigure]
	if err != nil || buildOnly {
		return all, err
	}
	var queries figures
	j.Phase = queryPhase
	_, err = host.RunChild(ctx, j, &queries)
	maps.Copy(all, queries)
	return all, err
}
