// Command compact measures the compact index beside a plain version of it, on Linux.
//
//	go run ./compact                                     everything
//	go run ./compact -markdown ../docs/compact-index.md  and write the table into the page
//
// Each build is a process of its own, and one runs at a time. plain.go is the
// peer, build.go and lookup.go say what is timed, and table.go has the marks.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
)

var section = layout.Section{Begin: "<!-- compact:begin -->", End: "<!-- compact:end -->"}

func main() { host.Main("compact", command, job.run) }

func command([]string) (err error) {
	var base job
	flag.Uint64Var(&base.Keys, "keys", 50_000_000, "keys to index")
	flag.StringVar(&base.Profile, "cpuprofile", "", "write a profile of the build on one core to `FILE`")
	parent := flag.String("dir", os.TempDir(), "where to make the files")
	page := flag.String("markdown", "", "write the table between "+section.Begin+" and "+section.End+" in `FILE`")
	flag.Parse()
	if base.Keys == 0 || flag.NArg() > 0 {
		return errors.New("give flags only, and -keys above zero")
	}
	if *page != "" {
		if err := section.Check(*page); err != nil {
			return err
		}
	}
	dir, err := os.MkdirTemp(*parent, "soch-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	base.Path = filepath.Join(dir, "index")
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	r, err := measure(ctx, base)
	if err != nil {
		return err
	}
	fmt.Printf("%s\n%s", layout.Text(r.cells()), r.notes())
	if *page == "" {
		return nil
	}
	return section.Replace(*page, r.notes()+"\n"+layout.Markdown(r.cells()))
}

type results struct {
	keys                       uint64
	hardware                   string
	plain, one, all, oversized built
	lookups
}

func measure(ctx context.Context, base job) (r results, err error) {
	r.keys, r.hardware = base.Keys, host.Describe(filepath.Dir(base.Path))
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
