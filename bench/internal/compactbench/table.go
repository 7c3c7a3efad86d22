package main

import (
	"fmt"

	"github.com/soch/soch/bench/internal/layout"
)

const (
	// markRate is the published figure for the format, in keys a second and core.
	markRate     = 500_000
	markMiB      = 64
	markRequests = 3
)

// cells returns the table as text, the header first.
func (r results) cells() [][]string {
	lines := [][]string{{"workload", "soch", "plain", "ratio", "mark", "verdict"}}
	row := func(label, unit string, own, plain float64, mark string, met bool) {
		verdict := ""
		if mark != "" {
			verdict = map[bool]string{true: "met", false: "MISSED"}[met]
		}
		lines = append(lines, []string{
			label, layout.ThreeDigits(own) + unit, layout.ThreeDigits(plain) + unit, layout.ThreeDigits(own/plain) + "×", mark, verdict,
		})
	}
	rate := func(b built) float64 { return float64(r.keys) / b.Seconds / float64(b.Cores) }
	build := func(label string, b built) {
		row(label, "M/s", rate(b)/1e6, rate(r.plain)/1e6, fmt.Sprintf("> %gM/s", markRate/1e6), rate(b) > markRate)
	}
	memory := func(label string, b built) {
		row(label, " MiB", b.peakMiB, r.plain.peakMiB, fmt.Sprintf("< %d MiB", markMiB), b.peakMiB < markMiB)
	}
	cores := fmt.Sprintf("%d cores", r.all.Cores)
	build("build on one core, keys", r.one)
	build("build on "+cores+", keys per core", r.all)
	row("build on "+cores+", time", " s", r.all.Seconds, r.plain.Seconds, "", false)
	memory("memory on "+cores, r.all)
	memory(fmt.Sprintf("memory with %d workers, the most", mostWorkers), r.oversized)
	row("index per key", " B", float64(r.all.Bytes)/float64(r.keys), float64(r.plain.Bytes)/float64(r.keys), "", false)
	row("look-up in a mapped file", " ns", r.nanoseconds[0], r.nanoseconds[1], "", false)
	row("HTTP requests of a look-up, mean", "", r.meanRequests[0], r.meanRequests[1], "", false)
	row("HTTP requests of a look-up, most", "", r.mostRequests[0], r.mostRequests[1], fmt.Sprint("≤ ", markRequests), r.mostRequests[0] <= markRequests)
	return lines
}

// notes says how to read the table.
func (r results) notes() string {
	return fmt.Sprintf(`%s keys of %d bytes. Hardware: %s.
The plain version builds on one core with all keys in memory, and looks up by binary search. Both write the same bytes, which the run checks.
A build is timed from making the first key through the sync of the file. Memory is the peak of anonymous memory; the scratch file may stay in the page cache.
Look-ups are of random keys that are present, on one goroutine, with the file in the page cache.
`, layout.WithCommas(r.keys), keyBytes, r.hardware)
}
