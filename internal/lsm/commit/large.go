package commit

import (
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/util/mem"
)

// WriteLarge is Write for an op with a large value. It encodes the op outside the Go heap, where the copies of
// successive values would pile up until the next garbage collection. The copy lives only under the commit lock, so
// there is one at most, however many writers wait. The precondition must not be nil.
func (p *Pipeline) WriteLarge(op *batch.Op, precondition Precondition) error {
	var buf mem.Buffer
	defer buf.Free()
	var b batch.Batch
	encode := func() (err error) {
		if err := precondition.Err(); err != nil {
			return err
		}
		if err := p.awaitGrant(op); err != nil {
			return err
		}
		buf, err = mem.Alloc(int64(op.RecordSize()))
		if err != nil {
			return err
		}
		b = batch.In(buf.Bytes)
		b.Add(op)
		return nil
	}
	return p.Commit(&b, Terms{Check: encode, Done: buf.Free})
}
