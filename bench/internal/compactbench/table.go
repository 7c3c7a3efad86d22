package compactbench

import (
	"fmt"

	"github.com/soch/soch/bench/internal/layout"
	"github.com/soch/soch/bench/internal/mark"
)

var (
	// rateMark is the published figure for the format, in millions of keys a second and core.
	rateMark     = mark.Mark{Relation: mark.Above, Limit: 0.5}
	memoryMark   = mark.Mark{Relation: mark.Below, Limit: 64} // MiB
	requestsMark = mark.Mark{Relation: mark.AtMost, Limit: 3}
	noMark       mark.Mark
)

// cells returns the table as text, the header first.
func (r results) cells() [][]string {
	lines := [][]string{{"workload", "soch", "plain", "ratio", "mark", "verdict"}}
	// The marks here apply to soch's own figure, and not to the ratio.
	row := func(label, unit string, own, plain float64, target mark.Mark) {
		ownCell := layout.ThreeDigits(own) + unit
		plainCell := layout.ThreeDigits(plain) + unit
		ratio := layout.ThreeDigits(own/plain) + "×"
		markCell, verdict := target.Cells(own, unit)
		lines = append(lines, []string{label, ownCell, plainCell, ratio, markCell, verdict})
	}
	rate := func(b built) float64 { return float64(r.keys) / b.Seconds / float64(b.Cores) / 1e6 }
	bytesPerKey := func(b built) float64 { return float64(b.Bytes) / float64(r.keys) }
	cores := fmt.Sprintf("%d cores", r.all.Cores)
	workers := fmt.Sprintf("%d workers", mostWorkers)
	row("build on one core, keys", "M/s", rate(r.one), rate(r.plain), rateMark)
	row("build on "+cores+", keys per core", "M/s", rate(r.all), rate(r.plain), rateMark)
	row("build on "+cores+", time", " s", r.all.Seconds, r.plain.Seconds, noMark)
	row("memory on "+cores, " MiB", r.all.peakMiB, r.plain.peakMiB, memoryMark)
	row("memory with "+workers+", the most", " MiB", r.oversized.peakMiB, r.plain.peakMiB, memoryMark)
	row("index per key", " B", bytesPerKey(r.all), bytesPerKey(r.plain), noMark)
	row("look-up in a mapped file", " ns", r.nanoseconds[0], r.nanoseconds[1], noMark)
	row("HTTP requests of a look-up, mean", "", r.meanRequests[0], r.meanRequests[1], noMark)
	row("HTTP requests of a look-up, most", "", r.mostRequests[0], r.mostRequests[1], requestsMark)
	return lines
}

// notes says how to read the table.
func (r results) notes() string {
	const method = "The plain version builds on one core with all keys in memory, and looks up by binary search. " +
		"Both write the same bytes, which the run checks.\n" +
		"A build is timed from making the first key through the sync of the file. " +
		"Memory is the peak of anonymous memory; the scratch file may stay in the page cache.\n" +
		"Look-ups are of random keys that are present, on one goroutine, with the file in the page cache.\n"
	return fmt.Sprintf("%s keys of %d bytes. Hardware: %s.\n", layout.WithCommas(r.keys), keyBytes, r.hardware) + method
}
