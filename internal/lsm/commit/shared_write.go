package commit

import (
	"sync"

	"github.com/soch/soch/internal/lsm/batch"
)

// maxKeptOp is the largest op that a store with a shared budget encodes in its own buffer. That buffer does not
// shrink, and hundreds of stores must not each keep one of megabytes.
const maxKeptOp = 4 << 10

// largeBuffers has empty batches, for the larger ops of all such stores.
var largeBuffers = sync.Pool{New: func() any { return new(batch.Batch) }}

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
