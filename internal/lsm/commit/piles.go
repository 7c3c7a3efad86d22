package commit

import (
	"context"
	"slices"

	"github.com/soch/soch/internal/lsm/iterator"
)

// A queue, which appends at one end and deletes at the other, leaves a pile of
// tombstones that every read of its head steps over. A pile is cleared, by a
// flush and a merge of just its span, once stepping over it has cost as much as
// that will. These are the costs, in steps.
const (
	stepsPerClearing = 200_000 // the fsyncs
	stepsPerEntry    = 10      // merging an entry away
	bytesPerStep     = 8       // flushing the memtable

	maxPiles = 16
)

// Report tells of a pile that a scan stepped over, and keeps it. It never waits.
func (u *Upkeep) Report(p iterator.DeadSpan) {
	select {
	case u.piles <- p:
	default:
	}
}

type watched struct {
	iterator.DeadSpan
	steps int64 // wasted on it so far
}

func (u *Upkeep) clearPiles(ctx context.Context) {
	var piles []watched // the last seen comes last
	for {
		var p watched
		select {
		case <-ctx.Done():
			return
		case p.DeadSpan = <-u.piles:
		}
		p.steps = int64(p.Entries)
		piles = slices.DeleteFunc(piles, func(known watched) bool {
			same := known.Overlaps(p.Span)
			if same {
				p.Span = p.Hull(known.Span)
				p.steps = p.steps + known.steps
			}
			return same
		})
		if p.steps < stepsPerClearing+stepsPerEntry*int64(p.Entries)+u.o.Pipeline.Unflushed()/bytesPerStep {
			piles = append(piles[max(len(piles)+1-maxPiles, 0):], p)
			continue
		}
		// Failures are reported by the pipeline and the worker themselves.
		if u.o.Pipeline.Flush() == nil {
			_ = u.o.Worker.Compact(ctx, p.Span)
		}
		for len(u.piles) > 0 { // seen before the clearing
			<-u.piles
		}
	}
}
