package soch

// This file keeps track of the open iterators: for Stats, and to release one that is dropped without Close.
//
// A cleanup for each iterator would cost more than a short scan does. So each pooled scanner gets one, once. While an
// iterator is open, only it refers to its scanner, and so the two are collected together. The cleanup and the list
// refer to a record beside the scanner.
//
// This is safe because each method of Iter uses the Iter after its last read of a memtable or a table, which keeps the
// scanner alive until then, and because Key and Value return memory of the Go heap, which a collected scanner never
// reuses.

import (
	"runtime"
	"sync"
	"time"

	"github.com/soch/soch/internal/lsm/version"
)

// iterRecord is what it takes to release the iterator that a scanner serves.
type iterRecord struct {
	stripe version.Stripe
	db     *DB // nil while the scanner is in the pool
	view   *version.View
	opened time.Duration // by version.Uptime

	older, newer *iterRecord // guarded by the lock of the record's list
}

// iterList is the open iterators of one stripe of a store, in the order that they were opened in. A scanner seldom
// leaves its processor, so the lock is seldom contended.
type iterList struct {
	mu             sync.Mutex
	oldest, newest *iterRecord
	count          int
	_              [64]byte // keeps the next list off this one's cache line
}

func newScanner() *scanner {
	s := &scanner{record: &iterRecord{stripe: version.Stripe(stripes.Add(1))}}
	runtime.AddCleanup(s, (*iterRecord).collected, s.record)
	return s
}

// open enters an iterator that has acquired view on the record's stripe.
func (r *iterRecord) open(db *DB, view *version.View) {
	r.db = db
	r.view = view
	r.opened = version.Uptime()
	l := &db.iters[r.stripe%version.Stripes]
	l.mu.Lock()
	r.older = l.newest
	if l.newest == nil {
		l.oldest = r
	} else {
		l.newest.newer = r
	}
	l.newest = r
	l.count++
	l.mu.Unlock()
}

// close undoes open, and releases the view.
func (r *iterRecord) close() {
	l := &r.db.iters[r.stripe%version.Stripes]
	l.mu.Lock()
	if r.older == nil {
		l.oldest = r.newer
	} else {
		r.older.newer = r.newer
	}
	if r.newer == nil {
		l.newest = r.older
	} else {
		r.newer.older = r.older
	}
	l.count--
	l.mu.Unlock()
	r.view.Release(r.stripe)
	*r = iterRecord{stripe: r.stripe}
}

// collected runs once the record's scanner has been collected.
func (r *iterRecord) collected() {
	if db := r.db; db != nil {
		age := version.Uptime() - r.opened
		r.close()
		db.warnOfDropped("soch: released an iterator that was dropped without Close", age)
	}
}

// warnOfDropped logs a handle that the garbage collector had to release. A closed store's logger may be closed too.
func (db *DB) warnOfDropped(message string, age time.Duration) {
	if !db.closed.Load() {
		db.o.Logger.Warn(message, "age", age)
	}
}

// openIters returns the number of open iterators, and how long the oldest has been open.
func (db *DB) openIters() (count int, oldest time.Duration) {
	for i := range db.iters {
		l := &db.iters[i]
		l.mu.Lock()
		count += l.count
		if l.oldest != nil {
			oldest = max(oldest, version.Uptime()-l.oldest.opened)
		}
		l.mu.Unlock()
	}
	return count, oldest
}
