package compaction

// This file is read-triggered compaction. Reads record the time that they waste, and
// once the total reaches the cost of the compaction that would end the waste, that
// compaction is done. There are two kinds of waste:
//
//   - Read debt is the time spent on each run beyond the first. Compacting the newest
//     runs into one ends it.
//   - A dead span is a series of tombstones, old versions or merge operands that a read
//     steps over. A queue, which appends at one end and deletes at the other, leaves one
//     at its head. A flush and a compaction of just that span clear it.

import (
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
)

// Read debt is measured in the bytes that could have been compacted in the same time.
// These are the debts for each run beyond the first.
const (
	debtPerProbe = 8       // a filter that says no
	debtPerSeek  = 400     // a block found and decoded
	debtPerMove  = 2       // a longer path through the merging iterator
	maxScanDebt  = 1 << 24 // the most that one scan is charged

	// debtBatch keeps readers from writing to a shared counter all the time.
	debtBatch = 64 << 10
)

// ReadDebt is the debt that one reader has not yet reported. Pooled readers serve many
// stores, so a little may be charged to the wrong one, which does no harm.
//
// Its methods take the store's worker, which is nil in a read-only store.
type ReadDebt struct{ bytes int }

// AddGet charges for a point read that asked so many tables in vain.
func (d *ReadDebt) AddGet(w *Worker, wastedProbes int) {
	d.add(w, wastedProbes*debtPerProbe)
}

// AddScan charges for a scan that made so many seeks and moves to a neighbouring key.
func (d *ReadDebt) AddScan(w *Worker, runs, seeks, moves int) {
	if runs > 1 {
		d.add(w, (runs-1)*min(seeks*debtPerSeek+moves*debtPerMove, maxScanDebt))
	}
}

func (d *ReadDebt) add(w *Worker, bytes int) {
	d.bytes += bytes
	if d.bytes < debtBatch {
		return
	}
	if w != nil {
		w.readDebt.Add(int64(d.bytes))
	}
	d.bytes = 0
}

// currentReadDebt returns the debt that may pay for a compaction of tree. The debt is
// cancelled if there is nothing to compact, or if a task is already at work.
func (s *scheduler) currentReadDebt(tree version.Tree) int64 {
	debt := s.readDebt.Load()
	s.reading = debt > 0
	if len(tree) <= 1 || len(s.tasks) > 0 {
		s.readDebt.Store(0)
		return 0
	}
	return debt
}

// pickForReads compacts the newest runs once their share of the read debt covers the cost.
func (pk *picker) pickForReads(c conditions) (plan, bool) {
	for to := c.availableRuns; to > 1 && c.readDebt > 0; to-- {
		p := pk.planFor(0, to, "reads")
		debtPerRun := c.readDebt / int64(len(pk.tree)-1)
		if pk.cost(p) <= debtPerRun*int64(to-1) {
			return p, true
		}
	}
	return plan{}, false
}

// The cost of clearing a dead span is measured in skips. A skip is the time that a read
// takes to step over one entry.
const (
	skipsPerClearing    = 200_000 // the fsyncs
	skipsPerEntry       = 10      // compacting an entry away
	flushedBytesPerSkip = 8       // flushing the memtable

	// maxDeadSpans bounds both the reports that wait and the spans that are tracked.
	maxDeadSpans = 16
)

// ReportDeadSpan tells of a dead span that a read stepped over. It keeps the span's
// keys. It never waits: if too many reports are queued, this one is dropped.
func (w *Worker) ReportDeadSpan(dead iterator.DeadSpan) {
	select {
	case w.deadSpans <- dead:
	default:
	}
}

// DeadSpanTracker adds up what each dead span has cost, and decides when to clear it.
// Clearing starts with a flush, which only the write path can order, so a goroutine of
// package commit drives the tracker. It serves that one goroutine.
type DeadSpanTracker struct {
	reports chan iterator.DeadSpan
	tracked []trackedSpan // The one that was reported last comes last.
}

type trackedSpan struct {
	base.Span
	skips int64 // wasted on it so far
}

// TrackDeadSpans returns a tracker of the spans that are reported to w.
func (w *Worker) TrackDeadSpans() *DeadSpanTracker { return &DeadSpanTracker{reports: w.deadSpans} }

// Reports yields the reported spans, each of which is to be passed to Charge.
func (t *DeadSpanTracker) Reports() <-chan iterator.DeadSpan { return t.reports }

// Charge joins a report to the tracked spans that it overlaps. If they have now cost as
// much as clearing them would, it stops tracking them and returns the span to clear.
func (t *DeadSpanTracker) Charge(dead iterator.DeadSpan, unflushedBytes int64) (span base.Span, due bool) {
	joined := trackedSpan{Span: dead.Span, skips: int64(dead.Entries)}
	t.tracked = slices.DeleteFunc(t.tracked, func(known trackedSpan) bool {
		if !known.Overlaps(joined.Span) {
			return false
		}
		joined.Span = joined.Hull(known.Span)
		joined.skips += known.skips
		return true
	})
	cost := skipsPerClearing + skipsPerEntry*int64(dead.Entries) + unflushedBytes/flushedBytesPerSkip
	if joined.skips >= cost {
		return joined.Span, true
	}
	excess := max(len(t.tracked)+1-maxDeadSpans, 0)
	t.tracked = append(t.tracked[excess:], joined)
	return base.Span{}, false
}

// DropReports discards the queued reports. After a clearing they are out of date.
func (t *DeadSpanTracker) DropReports() {
	for len(t.reports) > 0 {
		<-t.reports
	}
}
