package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
)

var (
	rateLine    = regexp.MustCompile(`(?m)^(\w+) *: +[\d.]+ micros/op (\d+) ops/sec.*?(?:\((\d+) of (\d+) found\))?$`)
	latencyText = regexp.MustCompile(`Max: ([\d.]+)\nPercentiles:.* P99\.99: ([\d.]+)`)
)

// parseRate returns the operations per second of a benchmark's last run in the
// output of db_bench, provided that it found the keys it should have.
func parseRate(output, benchmark string) (float64, error) {
	var last []string
	for _, match := range rateLine.FindAllStringSubmatch(output, -1) {
		if match[1] == benchmark {
			last = match
		}
	}
	if last == nil {
		return 0, fmt.Errorf("%s printed no rate for %s:\n%s", dbBench, benchmark, output)
	}
	found := last[3]
	want := last[4]
	if benchmark == "readmissing" {
		want = "0"
	}
	if found != want {
		return 0, fmt.Errorf("%s found %s keys in %s, want %s", dbBench, found, benchmark, want)
	}
	return strconv.ParseFloat(last[2], 64)
}

// parseLatency returns the 99.99th percentile and the maximum of a histogram of db_bench.
func parseLatency(output string) (tailMicros, maxMicros float64, err error) {
	match := latencyText.FindStringSubmatch(output)
	if match == nil {
		return 0, 0, fmt.Errorf("%s printed no histogram:\n%s", dbBench, output)
	}
	maxMicros, maxErr := strconv.ParseFloat(match[1], 64)
	tailMicros, tailErr := strconv.ParseFloat(match[2], 64)
	return tailMicros, maxMicros, errors.Join(maxErr, tailErr)
}
