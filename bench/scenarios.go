package main

import (
	"time"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

// scenario is a data set and what is measured on it.
type scenario struct {
	name, title string
	set         dataset.Set
	// growth multiplies the number of keys, even one given on the command line. Zero means one.
	growth uint64
	// engines lists the engines to measure; nil means soch and Pebble.
	engines   []engine.Name
	workloads []workload.Name
	// metrics are the figures to keep; nil keeps all.
	metrics        []report.Metric
	idle, duration time.Duration
}

const (
	fullRest = 10 * time.Second
	// shortRest is enough for the compaction that a few memtables leave behind.
	shortRest = 5 * time.Second
	// readTime gives even the slowest workload tens of thousands of operations.
	readTime = 2 * time.Second
)

var (
	sochAndPebble = []engine.Name{engine.Soch, engine.Pebble}
	boltWorkloads = []workload.Name{workload.Get, workload.Get2, workload.Absent, workload.Seek, workload.Scan}
)

var scenarios = []scenario{
	{
		name: report.MainScenario, title: "Main suite", set: decimalKeys(5_000_000), engines: engine.All,
		workloads: []workload.Name{
			workload.Put, workload.Batch, workload.Bulk, workload.Disk, workload.Get, workload.Get2, workload.Absent,
			workload.Seek, workload.Scan, workload.Mixed, workload.Sync, workload.Sync32,
		},
		idle: fullRest, duration: readTime,
	},
	shapeScenario("prefix", "Long shared prefixes",
		dataset.Set{Shape: dataset.Prefixed, Keys: 1_500_000, ValueBytes: 100}),
	shapeScenario("binary", "Random binary keys", dataset.Set{Shape: dataset.Binary, Keys: 2_000_000, ValueBytes: 100}),
	shapeScenario("large-values", "4 KiB values", dataset.Set{Shape: dataset.Decimal, Keys: 250_000, ValueBytes: 4096}),
	{
		name: report.HugeValuesScenario, title: "64 KiB values",
		set: dataset.Set{Shape: dataset.Decimal, Keys: 16_000, ValueBytes: engine.HugeValueBytes, Incompressible: true},
		// Badger is the peer that also keeps such values apart from their keys.
		engines:   []engine.Name{engine.Soch, engine.Badger},
		workloads: []workload.Name{workload.Put, workload.Disk, workload.Get},
		metrics:   []report.Metric{report.PutRate, report.GetRate, report.WrittenPerByte, report.SettledPerByte},
		idle:      shortRest, duration: readTime,
	},
	shapeScenario("time-ordered", "Time-ordered keys",
		dataset.Set{Shape: dataset.Temporal, Keys: 2_000_000, ValueBytes: 100}),
	{
		name: "overwrite", title: "Steady overwriting", set: decimalKeys(2_000_000),
		workloads: []workload.Name{workload.Overwrite},
		metrics: []report.Metric{
			report.OverwriteRate, report.PutTailMicros, report.PutMaxMicros,
			report.WrittenPerByte, report.ClosedSizePerByte, report.SizePerByte,
		},
		idle: shortRest, duration: 2 * time.Minute,
	},
	{
		name: "cold", title: "Cold page cache", set: decimalKeys(2_000_000),
		workloads: []workload.Name{workload.ColdGet, workload.ColdScan},
		metrics:   []report.Metric{report.ColdGetRate, report.ColdScanRate},
		idle:      shortRest,
	},
	scaleScenario("scale", 1),
	scaleScenario("scale-10x", 10),
}

func decimalKeys(keys uint64) dataset.Set {
	return dataset.Set{Shape: dataset.Decimal, Keys: keys, ValueBytes: 100}
}

// shapeScenario returns a scenario that runs the basic workloads on another shape of keys or values.
func shapeScenario(name, title string, set dataset.Set) scenario {
	return scenario{
		name: name, title: title, set: set,
		workloads: []workload.Name{workload.Put, workload.Disk, workload.Get, workload.Seek, workload.Scan},
		metrics: []report.Metric{
			report.PutRate, report.GetRate, report.SeekRate, report.ScanRate,
			report.WrittenPerByte, report.SettledPerByte, report.SizePerByte,
		},
		idle: shortRest, duration: readTime,
	}
}

func scaleScenario(name string, growth uint64) scenario {
	return scenario{
		name: name, title: "Growth", set: decimalKeys(5_000_000), growth: growth,
		workloads: []workload.Name{workload.Put, workload.Get, workload.Open},
		metrics: []report.Metric{
			report.PutRate, report.GetRate, report.OpenMicros, report.WrittenPerByte,
			report.MemoryMiB, report.ReadMemoryMiB,
		},
		idle: fullRest, duration: readTime,
	}
}
