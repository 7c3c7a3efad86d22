package commit

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// commitLock is a mutex that one waiter spins on for longer than sync.Mutex
// would. Every thirtieth commit or so faults in a page of the log, which
// outlasts the usual spin; and a waiter that has gone to sleep leaves its
// processor idle for the time of a hundred commits.
type commitLock struct {
	sync.Mutex
	spinning atomic.Bool
}

// spins is how often the waiter tries the lock, which takes some twenty microseconds.
const spins = 20000

var multicore = runtime.NumCPU() > 1

func (l *commitLock) Lock() {
	if !l.TryLock() {
		l.wait()
	}
}

func (l *commitLock) wait() {
	if multicore && l.spinning.CompareAndSwap(false, true) {
		for range spins {
			if l.TryLock() {
				l.spinning.Store(false)
				return
			}
		}
		// Others go straight to sleep until this one has the lock: its holder is
		// waiting for something, or is not running.
		defer l.spinning.Store(false)
	}
	l.Mutex.Lock()
}
