package compaction

// A dead span is a series of tombstones, old versions or merge operands that a read steps over. A queue, which
// appends at one end and deletes at the other, leaves one at its head. A flush and a compaction of just that span
// clear it, and are worth doing once reads have wasted as much time on the span.
//
// Nothing adds that time up. Each read that wastes a share of the cost starts the clearing with that probability,
// which comes to the same on average and needs no table of spans. So it serves any number of queues.

import (
	"context"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/iterator"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/memtable"
)

// The cost of clearing a dead span is measured in skips. A skip is the time that a read
// takes to step over one entry.
const (
	skipsPerClearing = 200_000 // the fsyncs
	skipsPerEntry    = 10      // compacting an entry away
	bytesPerSkip     = 8       // flushing or rewriting other data

	// maxWaitingSpans bounds the spans that wait while another is cleared.
	maxWaitingSpans = 16
)

// chance returns true with the probability part/whole. Its numbers are the same in every run of a program, so that
// a seed replays a test.
func (w *Worker) chance(part, whole int64) bool {
	// This is the SplitMix64 generator.
	x := w.draws.Add(0x9e3779b97f4a7c15)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return (x^x>>31)%uint64(whole) < uint64(part)
}

// ReportDeadSpan tells of a dead span that a read stepped over. It keeps the span's keys, and never waits. It draws
// against the fixed cost of a clearing, and leaves the rest to WorthClearing.
func (w *Worker) ReportDeadSpan(dead iterator.DeadSpan) {
	if !w.chance(int64(dead.Entries), skipsPerClearing) {
		return
	}
	select {
	case w.deadSpans <- dead:
	default:
	}
}

// DeadSpans yields the spans that may be worth clearing. Clearing may start with a flush, which only the write path
// can order, so a goroutine of package commit receives them.
func (w *Worker) DeadSpans() <-chan iterator.DeadSpan { return w.deadSpans }

// Clearing is a decision to clear a dead span.
type Clearing struct {
	// NeedsFlush is set if the memtables have some of the span.
	NeedsFlush bool
	plan       plan
}

// WorthClearing decides on a span from DeadSpans.
func (w *Worker) WorthClearing(dead iterator.DeadSpan, unflushedBytes int64) (c Clearing, worth bool) {
	v := w.o.Store.Views.Acquire(0)
	defer v.Release(0)
	if !dead.Operands {
		dead = w.stillDead(v, dead)
	}
	if dead.Entries == 0 {
		return c, false
	}
	pk := w.newPicker(v)
	c.NeedsFlush = haveKeys(v.Mems, dead.Span)
	if !c.NeedsFlush && !dead.Expired && pk.cleared(dead.Span) {
		return c, false
	}
	c.plan = plan{span: dead.Span, force: dead.Expired, clearing: true, reason: "dead span"}
	bytes := pk.cost(c.plan.ofAllRuns(v.Tree))
	if c.NeedsFlush {
		bytes += unflushedBytes
	}
	wasted := max(int64(dead.Entries), skipsPerClearing)
	return c, w.chance(wasted, skipsPerClearing+skipsPerEntry*int64(dead.Entries)+bytes/bytesPerSkip)
}

// stillDead scans a reported span as it is now, and returns what is dead in it. The report may come from an old
// snapshot or iterator, which has stepped over newer keys, or over tables that have left the tree.
func (w *Worker) stillDead(v *version.View, reported iterator.DeadSpan) iterator.DeadSpan {
	scan := version.Scan{Read: version.Read{View: v, Env: w.o.Env, Seq: base.MaxSeq}}
	scan.Reset(reported.Span)
	found := scan.SeekGE(reported.Start)
	for live := 0; found && live < reported.Entries; live++ {
		found = scan.Next()
	}
	return scan.LongestDeadSpan()
}

// haveKeys reports whether the memtables have any write in span, a range delete included.
func haveKeys(mems []*version.Mem, span base.Span) bool {
	var cursor memtable.Cursor
	for _, m := range mems {
		cursor.Reset(m.Memtable, span, base.MaxSeq, base.MaxSeq)
		if cursor.SeekGE(span.Start) != nil || m.Deleted(base.MaxSeq).Overlaps(span, 0) {
			return true
		}
	}
	return false
}

// cleared reports whether a compaction of span would drop nothing, because a snapshot needs what is dead there.
func (pk *picker) cleared(span base.Span) bool {
	for _, run := range pk.tree {
		for _, slice := range run.Overlapping(span) {
			if !pk.settled(slice.Table) { // Settled tables are at the bottom, so no two of them share a key.
				return false
			}
		}
	}
	return true
}

// Clear compacts a dead span, and forgets the spans that were waiting, since they may be out of date.
func (w *Worker) Clear(ctx context.Context, c Clearing) error {
	err := w.request(ctx, &task{plan: c.plan})
	for len(w.deadSpans) > 0 {
		<-w.deadSpans
	}
	return err
}
