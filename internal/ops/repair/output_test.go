package repair

import (
	"errors"
	"testing"

	"github.com/soch/soch/internal/base"
)

// No test can write that many operands, so this one starts with all of a run's numbers used.
func TestAnOperandIsNeverNumberedIntoAnOlderRun(t *testing.T) {
	r := &repairer{}
	r.beginRun()
	r.beginRun()
	r.Layout.BlockSize = 1 << 10
	r.writer.Reset(base.Engine, nil, r.Layout)
	key := []byte("\x01key")
	o := output{r: r, last: key, operands: seqsPerRun - 1}
	operand := &base.Entry{Key: key, Tag: base.MakeTag(1, base.KindMerge)}

	err := o.add(operand)
	if err != nil {
		t.Fatalf("the run's last number was refused: %v", err)
	}
	err = o.add(operand)
	if !errors.Is(err, errTooManyOperands) {
		t.Fatalf("got the error %v for an operand past the run's numbers", err)
	}
}
