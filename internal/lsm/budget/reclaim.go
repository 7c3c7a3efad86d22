package budget

// This file chooses the memory to take back when it runs short. In order, that is:
//
//  1. The memtables of idle stores, until they have an eighth of the room. Otherwise they would keep their memory for
//     ever, and a busy store would be flushed again and again at the size that they leave it. A store is idle if its
//     memtable has not grown since the largest one was started.
//  2. Spare memtables, if a writer is waiting.
//  3. The largest memtables, since each flush then frees the most.
//
// Every function here needs the allowance's lock.

import (
	"cmp"
	"slices"
)

const (
	// Flushes start when less than this fraction of the room is left for filling, so that writers seldom wait.
	headroomShare = 4
	// Idle stores keep this fraction of the room. Without it, stores that take a trickle of writes would be flushed
	// as often as the busy ones, and to little gain.
	idleShare = 8
)

// reclaim asks for enough memory to serve the queue and to restore the headroom.
func (a *Allowance) reclaim() {
	if len(a.queue) == 0 && !a.short() {
		return
	}
	a.reclaimIdle()
	if len(a.queue) > 0 && a.bytes[spare] > 0 {
		for g := range a.reclaimable {
			if g.state == spare {
				a.askFor(g)
			}
		}
	}
	for a.short() {
		a.askFor(a.largest())
	}
}

// short reports whether too little would be free even after all that is leaving has left.
func (a *Allowance) short() bool {
	var wanted int64
	for _, r := range a.queue {
		wanted += r.bytes
	}
	return a.bytes[filling] > max(a.room()-max(wanted, a.room()/headroomShare), 0)
}

// largest returns the largest grant that is filling, or nil. Of equal ones it returns the oldest.
func (a *Allowance) largest() (largest *Grant) {
	for g := range a.reclaimable {
		if g.state == filling && (largest == nil || largestFirst(g, largest) < 0) {
			largest = g
		}
	}
	return largest
}

func largestFirst(g, h *Grant) int {
	return cmp.Or(cmp.Compare(h.bytes, g.bytes), cmp.Compare(g.began, h.began))
}

// reclaimIdle asks for the largest memtables of idle stores, until the rest are within their share.
func (a *Allowance) reclaimIdle() {
	largest := a.largest()
	var idle []*Grant
	excess := -a.room() / idleShare
	for g := range a.reclaimable {
		if g.state == filling && g.grew < largest.began {
			idle = append(idle, g)
			excess += g.bytes
		}
	}
	if excess <= 0 {
		return
	}
	slices.SortFunc(idle, largestFirst)
	for ; excess > 0; idle = idle[1:] {
		excess -= idle[0].bytes
		a.askFor(idle[0])
	}
}

// askFor has the owner of a grant free it. A writer that is waiting for that grant to grow keeps its store from
// flushing, so it is told to give up.
func (a *Allowance) askFor(g *Grant) {
	if g.state == filling {
		a.flushes++
	}
	g.set(leaving, g.bytes)
	a.refuse(ErrReclaimed, func(waiting *Grant) bool { return waiting == g })
	go g.reclaim()
}
