package compaction

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/soch/soch/internal/base"
)

// writerIdleTime is how long a pool keeps its table writers after the last piece has ended.
const writerIdleTime = 2 * time.Second

// WriterPool is the table writers of stores that share a budget. It has a fixed number of slots, and a piece is
// written only while it has one.
//
// Flushes and background pieces, which are those of compactions and bulk loads, wait in a queue each. Background
// pieces never have all slots, so a flush waits only for other flushes. While both kinds are waiting, each gets half
// of the slots. A piece has one slot, and with it waits for nothing but the disk and its own store's flush, so there
// is no deadlock. A compaction is many pieces, so stores take turns.
//
// It is safe for concurrent use.
type WriterPool struct {
	slots   int
	buffers writerBuffers

	mu                  sync.Mutex
	flushes, background lane
	idle                []*tableWriter
	trimmer             *time.Timer
}

// lane is the pieces of one kind.
type lane struct {
	running int
	queue   []chan struct{} // Each is closed when its piece has a slot.
}

func (l *lane) admitNext() {
	close(l.queue[0])
	l.queue = l.queue[1:]
	l.running++
}

// NewWriterPool returns a pool that uses about so many bytes. It has at least two slots.
func NewWriterPool(engine base.EngineKey, memory int64) *WriterPool {
	base.Admit(engine)
	return &WriterPool{slots: int(max(memory/writerMemory, minWriters)), buffers: writerBuffers{memory: memory}}
}

// run calls write once there is a slot for it, unless ctx ends first.
func (p *WriterPool) run(ctx context.Context, flush bool, write func() error) error {
	l := &p.background
	if flush {
		l = &p.flushes
	}
	admitted := make(chan struct{})
	p.mu.Lock()
	l.queue = append(l.queue, admitted)
	p.admit()
	p.mu.Unlock()
	defer p.leave(l, admitted)
	select {
	case <-admitted:
		return write()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// leave gives up a piece's slot, or its place in the queue.
func (p *WriterPool) leave(l *lane, admitted chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(l.queue, admitted); i >= 0 {
		l.queue = slices.Delete(l.queue, i, i+1)
		return
	}
	l.running--
	p.admit()
	if p.running() > 0 {
		return
	}
	if p.trimmer != nil {
		p.trimmer.Stop()
	}
	p.trimmer = time.AfterFunc(writerIdleTime, p.Trim)
}

// admit gives out the free slots. The caller holds mu.
func (p *WriterPool) admit() {
	for p.running() < p.slots {
		flushWaits := len(p.flushes.queue) > 0
		backgroundMayRun := len(p.background.queue) > 0 && p.background.running < p.slots-1
		switch {
		case backgroundMayRun && (!flushWaits || p.background.running < p.slots/2):
			p.background.admitNext()
		case flushWaits:
			p.flushes.admitNext()
		default:
			return
		}
	}
}

func (p *WriterPool) running() int { return p.flushes.running + p.background.running }

// contended reports whether a piece is waiting for a slot. p may be nil.
func (p *WriterPool) contended() bool {
	if p == nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.flushes.queue)+len(p.background.queue) > 0
}

func (p *WriterPool) take() *tableWriter {
	p.mu.Lock()
	defer p.mu.Unlock()
	n := len(p.idle)
	if n == 0 {
		return p.buffers.newWriter()
	}
	writer := p.idle[n-1]
	p.idle = slices.Delete(p.idle, n-1, n)
	return writer
}

func (p *WriterPool) keep(writer *tableWriter) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// The caller still has its slot.
	if len(p.idle)+p.running() <= p.slots {
		p.idle = append(p.idle, writer)
	} else {
		writer.uncount()
	}
}

// Trim frees the table writers, unless a piece is being written.
func (p *WriterPool) Trim() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running() > 0 {
		return
	}
	for _, writer := range p.idle {
		writer.uncount()
	}
	p.idle = nil
}

// Bytes returns about what the table writers hold now, at work or at rest.
func (p *WriterPool) Bytes() int64 { return p.buffers.held.Load() }
