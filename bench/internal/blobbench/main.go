// Package blobbench is `go run . blob`. It measures the blob store: a put and a get beside the bare
// computing of a put, and the memory of a put at two sizes.
//
// Look-ups in the chunk index are measured by BenchmarkChunkLookup in package blob.
package blobbench

import (
	"context"
	"flag"
	"fmt"
	"os"

	"github.com/soch/soch/bench/internal/command"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
	"github.com/soch/soch/bench/internal/mark"
)

// putMark is the share of the bare computing's rate that a put must reach.
var putMark = mark.Mark{Relation: mark.AtLeast, Limit: 0.8}

// These are the kinds of job.
const (
	bareKind = "bare"
	putKind  = "put"
)

// job is one measurement, in a process of its own.
type job struct {
	Kind, Dir    string
	Size         int64 // in bytes
	Compressible bool
	Profile      string
}

// figures are what a job measured. Rates are in bytes a second.
type figures struct {
	PutRate, GetRate float64
	peakMiB          float64 // measured by the parent
}

func (j job) run() (f figures, err error) {
	measure := j.put
	if j.Kind == bareKind {
		measure = j.bare
	}
	if j.Profile == "" {
		return measure()
	}
	err = host.Profile(j.Profile+"-"+j.Kind+".pprof", func() (err error) {
		f, err = measure()
		return err
	})
	return f, err
}

// runChild runs the job, as one of the given kind, in a new process and an empty directory.
func (j job) runChild(ctx context.Context, kind string) (f figures, err error) {
	if err := host.Reset(j.Dir); err != nil {
		return f, err
	}
	j.Kind = kind
	f.peakMiB, err = host.RunChild(ctx, j, &f)
	return f, err
}

// Main runs the benchmark with the arguments that follow its name.
func Main(args []string) error { return command.Run(args, runParent, job.run) }

func runParent(args []string) error {
	var j job
	flags := flag.NewFlagSet("blob", flag.ContinueOnError)
	flags.Int64Var(&j.Size, "bytes", 2<<30, "size of the file")
	flags.StringVar(&j.Profile, "cpuprofile", "", "write CPU profiles to `prefix`-KIND.pprof")
	parent := flags.String("dir", os.TempDir(), "`directory` in which a temporary one is made")
	rounds := flags.Int("rounds", 3, "puts, of which the median counts")
	if err := flags.Parse(args); err != nil {
		return err
	}
	ctx, stop := command.Interruptible()
	defer stop()
	return command.InTempDir(*parent, func(dir string) error {
		j.Dir = dir
		table, err := measure(ctx, j, max(*rounds, 1))
		if err != nil {
			return err
		}
		size := layout.WithCommas(uint64(j.Size))
		fmt.Printf("%s\nA file of %s bytes. Hardware: %s.\n", layout.Markdown(table), size, host.Describe(dir))
		return nil
	})
}

// measure returns the table as text, the header first.
func measure(ctx context.Context, j job, rounds int) ([][]string, error) {
	table := [][]string{{"workload", "soch", "beside", "ratio", "mark", "verdict"}}
	var peakMiB float64
	for _, data := range []struct {
		name         string
		compressible bool
	}{{"half-compressible", true}, {"random", false}} {
		j.Compressible = data.compressible
		var bareRates, putRates, getRates []float64
		for range rounds {
			bare, err := j.runChild(ctx, bareKind)
			if err != nil {
				return nil, err
			}
			stored, err := j.runChild(ctx, putKind)
			if err != nil {
				return nil, err
			}
			bareRates = append(bareRates, bare.PutRate/1e6)
			putRates = append(putRates, stored.PutRate/1e6)
			getRates = append(getRates, stored.GetRate/1e6)
			peakMiB = max(peakMiB, stored.peakMiB)
		}
		bare := mark.UpperMedian(bareRates)
		put := mark.UpperMedian(putRates)
		get := mark.UpperMedian(getRates)
		table = append(table,
			row("put, "+data.name+", beside chunking, hashing and compressing", " MB/s", put, bare, putMark),
			row("get, "+data.name+", beside the same", " MB/s", get, bare, mark.Mark{}))
	}
	j.Size /= 10
	small, err := j.runChild(ctx, putKind)
	if err != nil {
		return nil, err
	}
	memory := row("peak memory, beside that for a tenth of the file", " MiB", peakMiB, small.peakMiB, mark.Mark{})
	return append(table, memory), nil
}

func row(label, unit string, own, beside float64, target mark.Mark) []string {
	markCell, verdict := target.Cells(own/beside, "×")
	ratio := layout.ThreeDigits(own/beside) + "×"
	return []string{label, layout.ThreeDigits(own) + unit, layout.ThreeDigits(beside) + unit, ratio, markCell, verdict}
}
