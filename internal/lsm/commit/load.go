package commit

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
)

// Load gives n runs of a bulk load their place in the commit order. It logs a
// marker that takes their sequence numbers and flushes all before it. install
// then puts the runs on top, durably, with one more number, and calls publish.
//
// That last number is in no log. So no position stands for the store both with
// and without the load, and the change feed finds a gap there.
func (p *Pipeline) Load(n int, check func() error, install func(firstSeq uint64, publish func()) error) error {
	p.lock(nil)
	defer p.mu.Unlock()
	if err := check(); err != nil {
		return err
	}
	if err := p.write(marker(n)); err != nil {
		return err
	}
	defer p.publish()
	p.seal()
	if err := p.awaitFlushes(); err != nil {
		return err
	}
	p.owesMarker = true
	firstSeq := p.lastSeq + 1 - uint64(n)
	return install(firstSeq, func() {
		p.lastSeq++
		p.owesMarker = false
		p.o.Visible.Store(p.lastSeq)
	})
}

// marker returns a batch that takes n sequence numbers and writes no key.
func marker(n int) *batch.Batch {
	var b batch.Batch
	for range n {
		b.Add(&batch.Op{Kind: base.KindLoad, Key: base.KeyspacePrefix(0)})
	}
	b.CountAsDelete() // The load has its disk space already.
	return &b
}

// spendLoadSeq logs a marker under the last number of a load that failed. Its
// manifest may be on disk all the same, and recovery would then skip a write that
// took that number.
func (p *Pipeline) spendLoadSeq() error {
	p.owesMarker = false
	err := p.write(marker(1))
	p.owesMarker = err != nil
	return err
}

// WhileOpen runs f between two commits, and holds off Close.
func (p *Pipeline) WhileOpen(f func() error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.isClosed() {
		return base.ErrClosed
	}
	return f()
}
