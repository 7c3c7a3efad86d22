package soch

// This file passes on what each read has met: to Stats, and to compaction/reads.go,
// which decides when the waste is worth a compaction.

import (
	"sync/atomic"

	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
)

// counters are the figures for Stats that no part of the engine keeps.
type counters struct {
	skipped atomic.Int64
	iters   [version.Stripes]iterList
	// Each stripe has its own cache line, so that readers do not contend for one.
	filters [version.Stripes]struct {
		_                         [48]byte
		negatives, falsePositives atomic.Int64
	}
}

// report passes on the tables that a point read asked in vain.
func (g *getter) report(db *DB) {
	if g.Filtered|g.FalsePositives == 0 {
		return
	}
	g.debt.AddGet(db.worker, g.Wasted)
	filters := &db.filters[g.stripe%version.Stripes]
	filters.negatives.Add(int64(g.Filtered))
	if g.FalsePositives > 0 {
		filters.falsePositives.Add(int64(g.FalsePositives))
	}
	g.Wasted = 0
	g.Filtered = 0
	g.FalsePositives = 0
}

// reportWaste passes on the runs that a finished scan read, and its longest dead span.
func (s *scanner) reportWaste(db *DB) {
	runs := s.Len() - s.MemtableSources
	s.debt.AddScan(db.worker, runs, s.seeks, s.steps)
	if dead := s.LongestDeadSpan(); dead.Entries > 0 {
		db.reportDeadSpan(dead)
	}
}

func (db *DB) reportDeadSpan(dead iterator.DeadSpan) {
	db.skipped.Add(int64(dead.Entries))
	if db.worker != nil {
		db.worker.ReportDeadSpan(dead)
	}
}
