package main

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

func TestFlagsSelectTrials(t *testing.T) {
	for args, want := range map[string]string{
		"-quick -modes raw":          "main/raw/soch/1000000 main/raw/pebble/1000000",
		"-workloads bulk -modes raw": "main/raw/soch/5000000",
		"-quick -scenarios huge-values": "huge-values/compressed/soch/3200 " +
			"huge-values/compressed/badger/3200",
		"-engines bbolt": "main/raw/bbolt/5000000",
		"-engines bbolt,rocksdb -workloads mixed":     "",
		"-scenarios scale-10x -engines soch -keys 70": "scale-10x/compressed/soch/700",
		"-scenarios extra -workloads cold-get":        "cold/compressed/soch/2000000 cold/compressed/pebble/2000000",
	} {
		opts, err := parseFlags(strings.Fields(args))
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, trial := range opts.trials() {
			got = append(got, fmt.Sprintf("%s/%s/%s/%d", trial.name, trial.mode, trial.engine, trial.set.Keys))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s selects %v, want %s", args, got, want)
		}
	}
}

func TestFlagsMayFollowSavedFiles(t *testing.T) {
	opts, err := parseFlags(strings.Fields("-report a.json b.json -chart c.svg"))
	if err != nil || fmt.Sprint(opts.saved) != "[a.json b.json]" || opts.chart != "c.svg" {
		t.Errorf("got %+v, %v", opts, err)
	}
}

func TestJoinAddsWritesAndKeepsThePeak(t *testing.T) {
	all := report.Figures{}
	join(all, report.Figures{report.WrittenPerByte: 2, report.MemoryMiB: 300}, workload.LoadSingly)
	join(all, report.Figures{report.SettledPerByte: 0.5, report.MemoryMiB: 100}, workload.Serve)
	join(all, report.Figures{report.MemoryMiB: 350}, workload.LoadBulk)
	want := report.Figures{
		report.WrittenPerByte: 2, report.SettledPerByte: 2.5, report.MemoryMiB: 300, report.ReadMemoryMiB: 100,
		report.BulkMemoryMiB: 350,
	}
	if !maps.Equal(all, want) {
		t.Errorf("got %v, want %v", all, want)
	}
}

//nolint:lll // it quotes lines that db_bench prints
func TestDBBenchOutput(t *testing.T) {
	const output = `filluniquerandom :       3.592 micros/op 278282 ops/sec 0.359 seconds 100000 operations;   30.8 MB/s
Min: 1  Median: 2.6865  Max: 4544
Percentiles: P50: 2.69 P75: 3.42 P99: 8.86 P99.9: 63.33 P99.99: 190.00
readrandom   :       9.000 micros/op 111111 ops/sec 1.001 seconds 111999 operations;   12.3 MB/s (111999 of 111999 found)
readrandom   :       2.389 micros/op 418595 ops/sec 1.001 seconds 418999 operations;   46.3 MB/s (418999 of 418999 found)
readmissing  :       0.326 micros/op 3069409 ops/sec 1.001 seconds 3070999 operations; (0 of 3070999 found)
seekrandom   :      14.402 micros/op 69424 ops/sec 1.008 seconds 69999 operations;  383.9 MB/s (12 of 69999 found)
`
	const refused = 0
	for benchmark, want := range map[string]float64{
		"filluniquerandom": 278282, "readrandom": 418595, "readmissing": 3069409,
		"seekrandom": refused, "readseq": refused,
	} {
		if got, err := parseRate(output, benchmark); got != want || (err != nil) != (want == refused) {
			t.Errorf("%s: got %v, %v; want %v", benchmark, got, err, want)
		}
	}
	if tail, most, err := parseLatency(output); tail != 190 || most != 4544 || err != nil {
		t.Errorf("got latencies %v and %v, %v", tail, most, err)
	}
}
