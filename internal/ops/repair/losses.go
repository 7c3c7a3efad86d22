package repair

import (
	"bytes"
	"errors"
	"maps"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
)

// gap is a span in which a run may lack entries, or have wrong ones. What that does to a reader depends on the other
// runs: older ones may show through, and newer ones may hide it or have operands on what is lost.
type gap struct {
	base.Span
	// runSeq is the last sequence number of that run in the new store, or everyRun.
	runSeq uint64
	cause  string
}

// everyRun is the runSeq of a gap that nothing is known to be newer than.
const everyRun = base.MaxSeq

// noteGap notes a gap in the run that is being written.
func (r *repairer) noteGap(span base.Span, cause string) {
	if !span.Empty() {
		r.gaps = append(r.gaps, gap{Span: span, runSeq: r.out.LastSeq, cause: cause})
	}
}

// doubtEverything notes that any key may have lost any of its writes.
func (r *repairer) doubtEverything(cause string) {
	r.gaps = append(r.gaps, gap{Span: base.Everything, runSeq: everyRun, cause: cause})
}

// exciseGaps cuts the span of a range delete out of the gaps in the runs so far. What was lost there is dead anyway.
func (r *repairer) exciseGaps(deleted base.Span) {
	var left []gap
	for _, g := range r.gaps {
		if g.runSeq == everyRun || !g.Overlaps(deleted) {
			left = append(left, g)
			continue
		}
		for _, part := range subtract(g.Span, deleted) {
			left = append(left, gap{Span: part, runSeq: g.runSeq, cause: g.cause})
		}
	}
	r.gaps = left
}

// gapsIn returns the parts of the gaps that lie in span.
func (r *repairer) gapsIn(span base.Span) []gap {
	var parts []gap
	for _, g := range r.gaps {
		g.Span = g.Intersect(span)
		if !g.Empty() {
			parts = append(parts, g)
		}
	}
	return parts
}

// conclude works out the Result once all has been copied, and mends the catalog to match it.
func (r *repairer) conclude() error {
	copied, err := r.openCopiedTables()
	if err != nil {
		return err
	}
	r.NamesLost = len(r.gapsIn(keyspace.CatalogSpan)) > 0
	changes, err := r.nameKeyspaces(copied)
	if err == nil {
		err = r.listLosses(copied)
	}
	err = errors.Join(err, copied.close())
	if err != nil {
		return err
	}
	return r.mendCatalog(changes)
}

func (r *repairer) listLosses(copied *copiedTables) error {
	for _, id := range slices.Sorted(maps.Keys(r.Keyspaces)) {
		for _, g := range r.gapsIn(spanOf(id)) {
			stale, hidden, err := judgeGap(copied, g)
			if err != nil {
				return err
			}
			if !hidden {
				r.Losses = append(r.Losses, Loss{Keyspace: id, Span: g.Span, Stale: stale, Cause: g.cause})
			}
		}
		err := r.doubtLostDrop(copied, id)
		if err != nil {
			return err
		}
	}
	return nil
}

// judgeGap reports whether some key in the gap shows a value that may be wrong. Otherwise the gap is hidden if it has
// room for only one key, and that has been written since.
func judgeGap(copied *copiedTables, g gap) (stale, hidden bool, err error) {
	if g.runSeq == everyRun {
		return true, false, nil
	}
	for key, err := range copied.keys(g.Span) {
		switch {
		case err != nil:
			return false, false, err
		case key.baseSeq > g.runSeq:
			// A newer run has a put or a delete, so no reader gets as far as the gap.
			hidden = bytes.Equal(g.Start, key.key) && base.Through(key.key, key.key).Covers(g.Span)
		case key.live:
			return true, false, nil
		}
	}
	return false, hidden, nil
}
