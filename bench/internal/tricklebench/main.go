// Package tricklebench is `go run . trickle`.
// It counts the bytes that a quiet store writes to the disk, beside Pebble, on Linux.
//
//	go run . trickle
//	go run . trickle -puts 100 -idle 10m
//
// Each engine has a process of its own for each case, and all of them run at once, since nothing is timed.
// job.go says what a process does, and table.go has the marks.
package tricklebench

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
)

var section = layout.Section{Begin: "<!-- trickle:begin -->", End: "<!-- trickle:end -->"}

// Main runs the benchmark with the arguments that follow its name.
func Main(args []string) error { return command.Run(args, runParent, job.run) }

func runParent(args []string) error {
	var p pace
	flags := flag.NewFlagSet("trickle", flag.ContinueOnError)
	flags.Uint64Var(&p.Puts, "puts", 8, "how many puts to count in each case")
	flags.DurationVar(&p.Pause, "pause", 7500*time.Millisecond, "the time from one put to the next")
	flags.DurationVar(&p.Idle, "idle", 15*time.Second, "how long to leave the stores alone afterwards")
	dir := flags.String("dir", os.TempDir(), "where to make the stores; it must be on a disk")
	markdown := flags.String("markdown", "", section.FlagUsage())
	switch err := flags.Parse(args); {
	case err != nil:
		return err
	case flags.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case p.Puts == 0 || p.Pause <= 0 || p.Idle <= 0:
		return errors.New("-puts, -pause and -idle must be positive")
	case *markdown != "":
		if err := section.Check(*markdown); err != nil {
			return err
		}
	}
	ctx, stop := command.Interruptible()
	defer stop()
	return command.InTempDir(*dir, func(root string) error {
		rows, err := measure(ctx, root, p)
		if err != nil {
			return err
		}
		return section.Publish(*markdown, cells(rows), notes(p, host.Describe(root)))
	})
}

func allCases() (cases []trickleCase) {
	for _, storeBytes := range []uint64{16 << 20 / 10, 100 << 20} {
		for _, entryBytes := range []int{112, 1 << 10} {
			for _, overwrite := range []bool{false, true} {
				cases = append(cases, trickleCase{StoreBytes: storeBytes, EntryBytes: entryBytes, Overwrite: overwrite})
			}
		}
	}
	return cases
}

// measure runs every case for both engines. The first failure stops the others.
func measure(ctx context.Context, root string, p pace) ([]row, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	cases := allCases()
	rows := make([]row, len(cases))
	var children sync.WaitGroup
	for i, c := range cases {
		rows[i].trickleCase = c
		for name, result := range map[engine.Name]*figures{engine.Soch: &rows[i].soch, engine.Pebble: &rows[i].pebble} {
			j := job{Engine: name, Dir: filepath.Join(root, string(name)+strconv.Itoa(i)), Case: c, Pace: p}
			children.Go(func() {
				if _, err := host.RunChild(ctx, j, result); err != nil {
					cancel(fmt.Errorf("%s, %s: %w", name, c, err))
				}
			})
		}
	}
	children.Wait()
	return rows, context.Cause(ctx)
}
