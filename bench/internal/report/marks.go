package report

import "github.com/soch/soch/bench/internal/mark"

// reference is what a row compares soch with.
type reference uint8

const (
	bestLSMPeer reference = iota + 1
	boltPeer
	ownBudget
	ownBatches // soch's BatchRate in the same round
	fixedLimit // nothing: the mark applies to the figure itself
)

// hugeValuesWrittenPerByte allows a value one write to the log, one to its file, and little else.
const hugeValuesWrittenPerByte = 2.3

type unit uint8

const (
	perSecond unit = iota + 1 // the one unit in which more is better
	micros
	perByte
	mebibytes
)

// rowSpec is one line of a table.
type rowSpec struct {
	metric  Metric
	label   string
	unit    unit
	against reference
	// mark is the ratio soch must reach in the main scenario: at least this for a
	// rate, at most this otherwise. Zero means that the row only informs.
	mark float64
}

var rowSpecs = []rowSpec{
	{PutRate, "put, no sync", perSecond, bestLSMPeer, 2.5},
	{BatchRate, "put in batches of 1,000", perSecond, bestLSMPeer, 2.5},
	{BulkRate, "bulk load, against own batches", perSecond, ownBatches, 2},
	{OverwriteRate, "overwrite", perSecond, bestLSMPeer, 1},
	{GetRate, "get, 1 goroutine", perSecond, bestLSMPeer, 4},
	{Get2Rate, "get, 2 goroutines", perSecond, bestLSMPeer, 4},
	{GetRate, "get, 1 goroutine, against bbolt", perSecond, boltPeer, 2},
	{Get2Rate, "get, 2 goroutines, against bbolt", perSecond, boltPeer, 2},
	{AbsentRate, "get of an absent key", perSecond, bestLSMPeer, 4},
	{SeekRate, "new iterator, seek, 50 entries", perSecond, bestLSMPeer, 2.5},
	{ScanRate, "full scan", perSecond, bestLSMPeer, 2.5},
	{MixedRate, "half get, half put, Zipfian", perSecond, bestLSMPeer, 3},
	{SyncRate, "put and sync, 1 goroutine", perSecond, bestLSMPeer, 1},
	{Sync32Rate, "put and sync, 32 goroutines", perSecond, bestLSMPeer, 1.3},
	{ColdGetRate, "cold get", perSecond, bestLSMPeer, 1},
	{ColdScanRate, "cold full scan", perSecond, bestLSMPeer, 1},
	{PutTailMicros, "put latency, 99.99th percentile", micros, bestLSMPeer, 1},
	{PutMaxMicros, "put latency, maximum", micros, bestLSMPeer, 0},
	{OpenMicros, "open and first get", micros, bestLSMPeer, 1},
	{WrittenPerByte, "bytes written per byte", perByte, bestLSMPeer, 1},
	{SettledPerByte, "bytes written, with reopen and idle", perByte, bestLSMPeer, 1},
	{ClosedSizePerByte, "size on disk per byte, at Close", perByte, bestLSMPeer, 0},
	{SizePerByte, "size on disk per byte", perByte, bestLSMPeer, 1},
	{MemoryMiB, "peak anonymous memory", mebibytes, bestLSMPeer, 0.8},
	{MemoryMiB, "peak memory, against the budget", mebibytes, ownBudget, 1},
	{BulkMemoryMiB, "bulk load memory, against the budget", mebibytes, ownBudget, 1},
	{ReadMemoryMiB, "peak memory after the reopen", mebibytes, bestLSMPeer, 0},
}

// in returns the row as it applies to a scenario.
func (s rowSpec) in(scenario string) rowSpec {
	switch {
	case scenario == HugeValuesScenario && (s.metric == WrittenPerByte || s.metric == SettledPerByte):
		s.against = fixedLimit
		s.mark = hugeValuesWrittenPerByte
	case scenario != MainScenario && s.mark != 0:
		s.mark = 1
	}
	return s
}

// gain converts the ratio of soch's figure to a peer's into how many times better soch is.
func (s rowSpec) gain(ratio float64) float64 {
	if s.unit == perSecond {
		return ratio
	}
	return 1 / ratio
}

// target returns the row's mark.
func (s rowSpec) target() mark.Mark {
	if s.unit == perSecond {
		return mark.Mark{Relation: mark.AtLeast, Limit: s.mark}
	}
	return mark.Mark{Relation: mark.AtMost, Limit: s.mark}
}

// judge returns the verdict on the median of the rounds' ratios, or none if nothing was measured.
func (s rowSpec) judge(ratios sample) mark.Verdict {
	if len(ratios) == 0 {
		return mark.NoVerdict
	}
	return s.target().Judge(ratios.median())
}
