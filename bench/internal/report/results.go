// Package report stores the benchmark's figures, compares them and renders them.
// It runs nothing, so saved figures can be rendered again at any time.
package report

import (
	"encoding/json"
	"fmt"
	"os"

	"github.com/soch/soch/bench/internal/engine"
)

// Metric names one measured quantity.
type Metric string

// The metrics. Rates are per second; other units are in the name.
const (
	PutRate       Metric = "put"
	BatchRate     Metric = "batch"
	BulkRate      Metric = "bulk"
	OverwriteRate Metric = "overwrite"
	GetRate       Metric = "get"
	Get2Rate      Metric = "get2"
	AbsentRate    Metric = "absent"
	SeekRate      Metric = "seek"
	ScanRate      Metric = "scan"
	MixedRate     Metric = "mixed"
	SyncRate      Metric = "sync"
	Sync32Rate    Metric = "sync32"
	ColdGetRate   Metric = "cold_get"
	ColdScanRate  Metric = "cold_scan"
	PutTailMicros Metric = "put_p9999_us"
	PutMaxMicros  Metric = "put_max_us"
	OpenMicros    Metric = "open_us"
	// WrittenPerByte is the bytes written until Close returns, divided by the key and value bytes put.
	WrittenPerByte Metric = "written_per_byte"
	// SettledPerByte is WrittenPerByte plus what the reopen and the idle period wrote.
	SettledPerByte Metric = "settled_written_per_byte"
	// SizePerByte is the allocated disk space, divided by the key and value bytes stored.
	SizePerByte Metric = "size_per_byte"
	// ClosedSizePerByte is SizePerByte straight after Close, when logs kept for recycling still count.
	ClosedSizePerByte Metric = "closed_size_per_byte"
	MemoryMiB         Metric = "memory_mib"
	ReadMemoryMiB     Metric = "read_memory_mib"
	BulkMemoryMiB     Metric = "bulk_memory_mib"
)

// Figures holds what was measured; a metric that was not is absent.
type Figures map[Metric]float64

// Mode says whether blocks are compressed.
type Mode string

// The modes.
const (
	Compressed Mode = "compressed"
	Raw        Mode = "raw"
)

// MainScenario is the scenario that has marks (targets) of its own. In the others, the mark is a ratio of 1:
// soch must do at least as well as what it is compared with.
const MainScenario = "main"

// HugeValuesScenario is the one scenario in which bytes written are judged against a fixed limit, not a peer.
const HugeValuesScenario = "huge-values"

// Setting is everything that two results must share to be compared.
type Setting struct {
	Scenario string `json:"scenario"`
	Title    string `json:"title"`
	Mode     Mode   `json:"mode"`
	Keys     uint64 `json:"keys"`
}

// Result is one engine's figures in one setting and round.
type Result struct {
	Setting
	Round   int         `json:"round"`
	Engine  engine.Name `json:"engine"`
	Figures Figures     `json:"figures"`
}

// Run is one invocation of the benchmark.
type Run struct {
	Hardware string   `json:"hardware"`
	Results  []Result `json:"results"`
}

// Save replaces the file at path in one step, so an interrupted run leaves it whole.
func (r Run) Save(path string) error {
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".tmp", append(data, '\n'), 0o644); err != nil {
		return err
	}
	return os.Rename(path+".tmp", path)
}

// Load reads a file that Save wrote.
func Load(path string) (Run, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return Run{}, err
	}
	var run Run
	if err := json.Unmarshal(data, &run); err != nil {
		return Run{}, fmt.Errorf("read %s: %w", path, err)
	}
	if len(run.Results) == 0 {
		return Run{}, fmt.Errorf("read %s: it holds no results", path)
	}
	return run, nil
}
