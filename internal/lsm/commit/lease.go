package commit

import (
	"sync"
	"time"
)

// Lease holds back every commit but its holder's, so that a transaction that
// keeps losing can win. It ends by itself, since the holder may be waiting for
// one of those commits.
type Lease struct {
	p     *Pipeline
	once  sync.Once
	ended chan struct{}
}

// Lease waits for any other lease, and returns one that lasts d at most, with the
// function that ends it.
func (p *Pipeline) Lease(d time.Duration) (l *Lease, end func()) {
	p.lock(nil)
	defer p.mu.Unlock()
	l = &Lease{p: p, ended: make(chan struct{})}
	p.lease = l
	timer := time.AfterFunc(d, l.end)
	return l, func() {
		timer.Stop()
		l.end()
	}
}

func (l *Lease) end() {
	l.once.Do(func() {
		l.p.mu.Lock()
		defer l.p.mu.Unlock()
		l.p.lease = nil
		close(l.ended)
	})
}

// lock takes mu for a commit by the holder of own, which may be nil.
func (p *Pipeline) lock(own *Lease) {
	p.mu.Lock()
	for p.lease != nil && p.lease != own {
		ended := p.lease.ended
		p.mu.Unlock()
		<-ended
		p.mu.Lock()
	}
}
