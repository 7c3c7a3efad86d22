package compaction

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/reserve"
	"github.com/soch/soch/internal/lsm/version"
)

// Deleting data frees disk space only through a compaction, which itself needs some. So
// some of the disk is kept for it, and as the disk fills the worker takes
// three measures in turn:
//
//  1. It writes small tables.
//  2. It compacts two runs at a time. A table is freed only when all of it has
//     been read, so a compaction needs as much room as one table of each of its runs.
//  3. Once only the headroom is left, puts are refused, and it compacts every
//     tombstone down at once.
//
// Other programs do not respect the headroom, so between compactions the store's reserve holds it in a file.
const (
	// Small tables begin when fewer than this many of the usual ones would fit.
	fewTables      = 16
	smallTableSize = 256 << 10

	// The slack on top of the headroom is for the logs and tables of deletes.
	minSlack   = 256 << 10
	slackShare = 8
)

// headroomFor returns the space that a compaction of two runs of t needs.
func headroomFor(t version.Tree) int64 {
	var first, second *version.Table
	size := func(t *version.Table) int64 {
		if t == nil {
			return 0
		}
		return t.Size
	}
	for s := range t.Slices {
		if s.Table == first {
			continue
		}
		if s.Size > size(first) {
			first, second = s.Table, first
		} else if s.Size > size(second) {
			second = s.Table
		}
	}
	var values int64 // what emptying the largest value file may need
	for _, file := range t.Files() {
		if file.Kind == base.ValueFile {
			values = max(values, file.Size)
		}
	}
	return size(first) + size(second) + values + tableSizeFor(t.Bytes(), 0)
}

// Room returns the disk space beyond what compaction needs, which may be negative, and how much of that should be left
// to deletes. The space that the reserve holds counts as free.
func (w *Worker) Room() (free, slack int64) {
	headroom := w.headroom.Load()
	return w.o.Store.Reserve.Room() - headroom, slackFor(headroom)
}

func slackFor(headroom int64) int64 { return minSlack + headroom/slackShare }

// KeepReserve brings the store's reserve to the size that it would take to flush so many bytes, delete keys and compact
// them away.
func (w *Worker) KeepReserve(unflushedBytes int64, flushing bool) {
	needs := w.needs(unflushedBytes)
	needs.Busy = flushing || w.compacting.Load()
	w.o.Store.Reserve.Keep(needs)
}

// leaveReserve sizes the reserve for the next writer. No flush or compaction may be running or follow.
func (w *Worker) leaveReserve() {
	needs := w.needs(0)
	needs.Closing = true
	w.o.Store.Reserve.Keep(needs)
}

func (w *Worker) needs(unflushedBytes int64) reserve.Needs {
	needs := reserve.Needs{StoredBytes: w.storedBytes.Load()}
	if needs.StoredBytes+unflushedBytes > 0 { // An empty store has nothing to delete.
		headroom := w.headroom.Load()
		needs.EscapeBytes = unflushedBytes + headroom + slackFor(headroom)
	}
	return needs
}

func (w *Worker) measureHeadroom() {
	v := w.o.Store.Views.Acquire(0)
	defer v.Release(0)
	w.headroom.Store(headroomFor(v.Tree))
	w.storedBytes.Store(v.Tree.Files().Bytes())
}

// diskPressure says which of the three measures at the top of this file apply.
type diskPressure struct{ smallTables, pairwise, full bool }

func (w *Worker) diskPressure(t version.Tree) diskPressure {
	free, slack := w.Room()
	total := t.Bytes()
	tableSize := tableSizeFor(total, w.o.MinTableSize)
	return diskPressure{
		smallTables: free < slack+fewTables*tableSize,
		pairwise:    w.drainCalls.Load() > 0 || free < slack+min(total, 2*int64(cap(w.writers))*tableSize),
		full:        free < slack || w.drainCalls.Load() > 0,
	}
}

// firstPair returns the compaction of the first two runs of a plan that has more.
func (pk *picker) firstPair(p plan) *plan {
	inputs, _ := pk.split(p)
	for ; len(inputs) > 2; inputs = inputs[1:] {
		if inputs[:1].Overlaps(p.span) {
			return &plan{runs: []uint64{inputs[0].ID, inputs[1].ID}, span: base.Everything}
		}
	}
	return nil
}

// pickOnFullDisk frees what is cheapest to free first.
func (pk *picker) pickOnFullDisk(c conditions) (plan, bool) {
	if !pk.full || c.availableRuns < len(pk.tree) {
		return plan{}, false
	}
	if p, ok := pk.pickGarbage(c); ok {
		return p, true
	}
	if p, ok := pk.pickTombstones(); ok {
		return p, true
	}
	return pk.pickValues(c)
}

// pickTombstones carries the tombstones to the bottom, whatever that costs.
func (pk *picker) pickTombstones() (plan, bool) {
	for i := 0; i+1 < len(pk.tree); i++ {
		for _, slice := range pk.tree[i].Slices {
			if slice.Deletions > 0 {
				return pk.planFor(i, len(pk.tree), "full disk"), true
			}
		}
	}
	return plan{}, false
}
