package compaction

// This file and deadspans.go are read-triggered compaction. Reads record the time that they
// waste, and a compaction that would end the waste is done once that has cost as much.
//
// Here the waste is read debt: the time spent on each run beyond the first. Compacting the
// newest runs into one ends it.

import (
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
