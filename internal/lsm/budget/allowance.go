// Package budget divides one allowance for memtables among the stores of a process.
//
// Each store has an [Account], and each of its memtables a [Grant], which grows as the memtable fills. A grant that
// does not fit waits its turn. To make room the allowance reclaims grants, which means that it asks their stores to
// flush (reclaim.go).
//
// Some memory is held: no flush will free it. That is a flushed memtable that a reader still uses, all memtables of
// a read-only store or of one whose flushes fail, and what recoveries and repairs borrow. Held memory counts against
// the allowance, but never takes its last eighth. So a waiting writer depends only on flushes that work.
//
// All methods are safe for concurrent use. One lock guards an allowance with its accounts and grants, and no other
// lock is taken under it.
package budget

import (
	"slices"
	"sync"
)

// lastShare is the fraction of the allowance that held memory cannot take from the writers.
const lastShare = 8

// state says what will become of a grant's memory.
type state uint8

const (
	filling state = iota + 1 // The memtable takes writes.
	spare                    // The memtable is empty, and kept for reuse.
	leaving                  // The memory is freed soon, without more asking.
	held                     // No flush will free the memory.
	numStates
)

// Allowance is the memory for the memtables of many stores.
type Allowance struct {
	limit int64

	mu          sync.Mutex
	bytes       [numStates]int64
	reclaimable map[*Grant]struct{} // These are the grants that count as filling or spare, and are not empty.
	queue       []*request          // The oldest comes first.
	clock       uint64              // It advances whenever a grant grows or is reused.
	writers     int
	flushes     int64
	inTurn      int64 // This is what the callers of BorrowInTurn have.
	turnEnded   sync.Cond
}

// request is a wait for more memory.
type request struct {
	grant  *Grant
	bytes  int64
	answer chan error
}

// New returns an allowance of so many bytes.
func New(limit int64) *Allowance {
	a := &Allowance{limit: limit, reclaimable: map[*Grant]struct{}{}}
	a.turnEnded.L = &a.mu
	return a
}

// Usage is the state of an allowance at one moment.
type Usage struct {
	// Bytes is the sum of the grants, and HeldBytes the part of it that no flush will free.
	Bytes, HeldBytes int64
	// Waiting counts the requests for memory that are not yet answered.
	Waiting int
	// Flushes counts the memtables whose flush was asked for.
	Flushes int64
}

// Usage returns the present figures.
func (a *Allowance) Usage() Usage {
	a.mu.Lock()
	defer a.mu.Unlock()
	return Usage{Bytes: a.live() + a.bytes[held], HeldBytes: a.bytes[held], Waiting: len(a.queue), Flushes: a.flushes}
}

// The methods below need mu.

// live returns the bytes that are not held.
func (a *Allowance) live() int64 { return a.bytes[filling] + a.bytes[spare] + a.bytes[leaving] }

// maxHeld returns the most that held memory counts for.
func (a *Allowance) maxHeld() int64 { return a.limit - a.limit/lastShare }

// room returns the limit of the bytes that are not held.
func (a *Allowance) room() int64 { return a.limit - min(a.bytes[held], a.maxHeld()) }

// fits reports whether so many more bytes may be granted. A request that is larger than all the room is granted once
// there is nothing left to wait for.
func (a *Allowance) fits(bytes int64) bool { return a.live()+bytes <= a.room() || a.live() == 0 }

// settle follows each change. It answers the requests that fit, and reclaims memory if that is short.
func (a *Allowance) settle() {
	for {
		for len(a.queue) > 0 && a.fits(a.queue[0].bytes) {
			r := a.queue[0]
			a.queue = a.queue[1:]
			r.grant.add(r.bytes)
			r.answer <- nil
		}
		// Reclaiming a grant ends its own request, and the next in the queue may fit.
		waiting := len(a.queue)
		a.reclaim()
		if len(a.queue) == waiting {
			return
		}
	}
}

// refuse answers the chosen requests with err.
func (a *Allowance) refuse(err error, chosen func(*Grant) bool) {
	a.queue = slices.DeleteFunc(a.queue, func(r *request) bool {
		if !chosen(r.grant) {
			return false
		}
		r.answer <- err
		return true
	})
}
