package commit

import (
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/util/mem"
)

// WriteLarge is Write for an op with a large value. It encodes the op outside the Go heap, where the copies of
// successive values would pile up until the next garbage collection. The copy lives only under the commit lock, so
// there is one at most, however many writers wait.
func (p *Pipeline) WriteLarge(op *batch.Op, precondition Precondition) error {
	p.lock(nil)
	defer p.mu.Unlock()
	if err := precondition.Err(); err != nil {
		return err
	}
	buf, err := mem.Alloc(int64(op.RecordSize()))
	if err != nil {
		return err
	}
	defer buf.Free()
	b := batch.In(buf.Bytes)
	b.Add(op)
	if err := p.write(&b); err != nil {
		return err
	}
	p.o.Visible.Store(p.lastSeq)
	return nil
}
