package soch

import (
	"sync/atomic"

	"github.com/soch/soch/internal/lasterror"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
)

// What a read loses to each run beyond the first, as the bytes that compaction
// could merge in that time. Once the losses add up to the cost of a merge, the
// merge is done.
const (
	debtPerProbe = 8   // a filter that says no
	debtPerSeek  = 400 // a block found and decoded
	debtPerStep  = 2   // a longer path through the merging iterator

	// debtBatch keeps readers from writing to a shared counter all the time.
	debtBatch = 64 << 10
)

// readDebt is a reader's unreported losses. Pooled readers serve many stores,
// so a little may be charged to the wrong one, which does no harm.
type readDebt int

func (d *readDebt) add(db *DB, bytes int) {
	*d += readDebt(bytes)
	if *d >= debtBatch {
		d.report(db)
	}
}

func (d *readDebt) report(db *DB) {
	if db.worker != nil {
		db.worker.AddReadDebt(int64(*d))
	}
	*d = 0
}

// reportWaste tells the background what a finished scan lost.
func (s *scanner) reportWaste(db *DB) {
	if extraRuns := s.Len() - s.MemtableSources - 1; extraRuns > 0 {
		s.debt.add(db, extraRuns*min(s.seeks*debtPerSeek+s.steps*debtPerStep, 1<<24))
	}
	if pile := s.LongestDeadSpan(); pile.Entries > 0 {
		db.reportPile(pile)
	}
}

func (db *DB) reportPile(pile iterator.DeadSpan) {
	db.skipped.Add(int64(pile.Entries))
	if db.upkeep != nil {
		db.upkeep.Report(pile)
	}
}

// report tells the background and the stats what a point read met.
func (g *getter) report(db *DB) {
	if g.Filtered|g.Unfiltered == 0 {
		return
	}
	g.debt.add(db, g.Wasted*debtPerProbe)
	filters := &db.filters[g.stripe%version.Stripes]
	filters.negatives.Add(int64(g.Filtered))
	if g.Unfiltered > 0 {
		filters.falsePositives.Add(int64(g.Unfiltered))
	}
	g.Wasted = 0
	g.Filtered = 0
	g.Unfiltered = 0
}

// counters are the figures for Stats that no part of the engine keeps.
type counters struct {
	skipped   atomic.Int64
	lastError lasterror.Handler
	filters   [version.Stripes]struct {
		_                         [48]byte
		negatives, falsePositives atomic.Int64
	}
}
