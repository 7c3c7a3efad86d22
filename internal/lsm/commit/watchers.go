package commit

import "sync/atomic"

// watchers wakes the goroutines that wait for the next commit. They share one channel, which exists only from the
// first call of next until the following wake. It is safe for concurrent use.
type watchers struct {
	waiting atomic.Pointer[chan struct{}]
}

// next returns a channel that the next wake closes.
func (w *watchers) next() <-chan struct{} {
	for {
		if c := w.waiting.Load(); c != nil {
			return *c
		}
		c := make(chan struct{})
		if w.waiting.CompareAndSwap(nil, &c) {
			return c
		}
	}
}

// wake costs one atomic load if nobody is waiting.
func (w *watchers) wake() {
	if w.waiting.Load() != nil {
		w.release()
	}
}

func (w *watchers) release() {
	if c := w.waiting.Swap(nil); c != nil {
		close(*c)
	}
}

// Changed returns a channel that is closed when a commit or a bulk load has next become visible, an attempt to flush
// has ended, the log has failed or Close has begun. Call it before looking for any of those.
func (p *Pipeline) Changed() <-chan struct{} { return p.watchers.next() }
