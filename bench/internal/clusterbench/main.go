// Package clusterbench is `go run . cluster`.
// It measures soch's raft log beside raft-boltdb, and the requests that a plain
// node and a cluster of three serve on this one machine.
package clusterbench

import (
	"flag"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
)

type bench struct {
	dir      string
	duration time.Duration
	rounds   int
	logsOnly bool
}

// Main runs the benchmark with the arguments that follow its name.
func Main(args []string) error {
	var b bench
	flags := flag.NewFlagSet("cluster", flag.ContinueOnError)
	parent := flags.String("dir", os.TempDir(), "`directory` in which a temporary one is made")
	flags.DurationVar(&b.duration, "duration", 2*time.Second, "length of each measurement")
	flags.IntVar(&b.rounds, "rounds", 3, "rounds of the log, of which the median counts")
	flags.BoolVar(&b.logsOnly, "logs", false, "measure only the log")
	if err := flags.Parse(args); err != nil {
		return err
	}
	return command.InTempDir(*parent, func(dir string) error {
		b.dir = dir
		return b.run()
	})
}

func (b bench) run() error {
	for _, measure := range []func() ([][]string, error){b.logs, b.requests} {
		table, err := measure()
		if err != nil {
			return err
		}
		fmt.Println(layout.Markdown(table))
		if b.logsOnly {
			break
		}
	}
	fmt.Printf("Hardware: %s.\n", host.Describe(b.dir))
	return nil
}

// rate runs call repeatedly on the given number of goroutines for b.duration, and returns calls per second.
func (b bench) rate(goroutines int, call func(n uint64) error) (float64, error) {
	var calls atomic.Uint64
	var failure atomic.Pointer[error]
	var all sync.WaitGroup
	start := time.Now()
	for range goroutines {
		all.Go(func() {
			for time.Since(start) < b.duration && failure.Load() == nil {
				if err := call(calls.Add(1)); err != nil {
					failure.Store(&err)
				}
			}
		})
	}
	all.Wait()
	if failure.Load() != nil {
		return 0, *failure.Load()
	}
	return float64(calls.Load()) / time.Since(start).Seconds(), nil
}

func perSecond(rate float64) string { return layout.WithCommas(uint64(rate)) + "/s" }
