// Command blob measures the blob store: a put beside its bare computing, the memory of
// a put at two sizes, and look-ups among a million chunks beside a scan of the block files.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"slices"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
)

// job is one measurement, in a process of its own.
type job struct {
	Kind, Dir    string
	Size         int64 // in bytes, or for look-ups in chunks
	Compressible bool
	Profile      string
}

// figures are rates a second.
type figures struct{ Rate, Second float64 }

func (j job) run() (f figures, err error) {
	measure := map[string]func() (figures, error){"bare": j.bare, "put": j.put, "lookup": j.lookup}[j.Kind]
	if j.Profile == "" {
		return measure()
	}
	err = host.Profile(j.Profile+"-"+j.Kind+".pprof", func() (err error) { f, err = measure(); return err })
	return f, err
}

func main() { host.Main("blob", command, job.run) }

func command([]string) error {
	var j job
	flag.Int64Var(&j.Size, "bytes", 2<<30, "size of the file")
	flag.StringVar(&j.Dir, "dir", os.TempDir(), "`directory` in which a temporary one is made")
	flag.StringVar(&j.Profile, "cpuprofile", "", "write CPU profiles to `prefix`-KIND.pprof")
	chunks := flag.Int64("chunks", 1_000_000, "chunks to look up among")
	rounds := flag.Int("rounds", 3, "puts, of which the median counts")
	flag.Parse()
	return measureAll(j, *chunks, max(*rounds, 1))
}

func measureAll(j job, chunks int64, rounds int) (err error) {
	if j.Dir, err = os.MkdirTemp(j.Dir, "soch-blob-"); err != nil {
		return err
	}
	defer os.RemoveAll(j.Dir) //nolint:errcheck // it is temporary
	child := func(kind string, size int64) (f figures, peakMiB float64) {
		if one := j; err == nil {
			one.Kind = kind
			one.Size = size
			if err = host.Reset(j.Dir); err == nil {
				peakMiB, err = host.RunChild(context.Background(), one, &f)
			}
		}
		return f, peakMiB
	}
	rows := [][]string{{"workload", "soch", "beside", "ratio", "mark", "verdict"}}
	row := func(name, unit string, ours, theirs, mark float64) {
		cells := []string{name, layout.ThreeDigits(ours) + unit, layout.ThreeDigits(theirs) + unit, layout.ThreeDigits(ours/theirs) + "×", "", ""}
		if mark > 0 {
			cells[4], cells[5] = fmt.Sprintf("≥ %g×", mark), map[bool]string{true: "met", false: "MISSED"}[ours/theirs >= mark]
		}
		rows = append(rows, cells)
	}
	var peak float64
	for _, j.Compressible = range []bool{true, false} {
		var bare, put, get []float64
		for range rounds {
			b, _ := child("bare", j.Size)
			p, used := child("put", j.Size)
			bare = append(bare, b.Rate/1e6)
			put = append(put, p.Rate/1e6)
			get = append(get, p.Second/1e6)
			peak = max(peak, used)
		}
		data := map[bool]string{true: "half-compressible", false: "random"}[j.Compressible]
		row("put, "+data+", beside chunking, hashing and compressing", " MB/s", median(put), median(bare), 0.8)
		row("get, "+data+", beside the same", " MB/s", median(get), median(bare), 0)
	}
	_, small := child("put", j.Size/10)
	row("peak memory, beside that for a tenth of the file", " MiB", peak, small, 0)
	found, _ := child("lookup", chunks)
	among := " among " + layout.WithCommas(uint64(chunks)) + " chunks, beside a scan of the block files"
	row("look-up"+among, "/s", found.Rate, found.Second, 10)
	if err == nil {
		fmt.Printf("%s\nA file of %s bytes. Hardware: %s.\n", layout.Markdown(rows), layout.WithCommas(uint64(j.Size)), host.Describe(j.Dir))
	}
	return err
}

func median(xs []float64) float64 { return slices.Sorted(slices.Values(xs))[len(xs)/2] }
