package commit

import (
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
)

// maxKeptOp is the largest op that a store with a shared budget encodes in its own buffer. That buffer does not
// shrink, and hundreds of stores must not each keep one of megabytes.
const maxKeptOp = 4 << 10

// maxWaitingValue is the largest value that may be encoded before the budget has granted its memory. It is well above
// the end key of a range delete, so an op with a larger one is a put or a merge.
const maxWaitingValue = 2 * base.MaxKeySize

// largeBuffers has empty batches, for the larger ops of all such stores.
var largeBuffers = sync.Pool{New: func() any { return new(batch.Batch) }}

// awaitGrant makes room for a large op before it is encoded, if the budget is shared. Otherwise each of hundreds of
// stores could wait for memory with a copy of a value in hand. The caller holds mu.
func (p *Pipeline) awaitGrant(op *batch.Op) error {
	if p.pool.shared == nil || len(op.Value) <= maxWaitingValue {
		return nil
	}
	d := demand{count: 1, bytes: op.Size(), hasPuts: true}
	if p.active != nil && p.active.Fits(d.count, d.bytes+p.ungranted) {
		return nil
	}
	// A put that the disk has no room for must not have the memtables of other stores flushed.
	if err := p.admit(d); err != nil {
		p.bytesSinceDiskCheck = diskCheckBytes
		return err
	}
	return p.makeRoom(d)
}

// borrowBuffer swaps the buffer that Write uses for one of largeBuffers. The caller holds mu until returnBuffer.
func (p *Pipeline) borrowBuffer() (own *batch.Batch) {
	own = largeBuffers.Get().(*batch.Batch)
	p.single, *own = *own, p.single
	return own
}

func (p *Pipeline) returnBuffer(own *batch.Batch) {
	p.single, *own = *own, p.single
	largeBuffers.Put(own)
}
