package compaction

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
)

// maxRepeatedValue is the longest value of a key that is written again for each snapshot, in place of an operand.
// That spares the reads of a counter from merging one operand for each snapshot.
const maxRepeatedValue = 256

// folder is the scratch space for merging operands.
type folder struct {
	key      []byte
	operands base.Operands // all those of the key, newest first
	tags     []base.Tag
	group    base.Operands // those of one band
	value    []byte
	folded   []base.Entry // what to write, oldest first
}

// fold writes the operands of one key, of which e is the newest, as one entry for each band if it can, and returns
// the entry after them. Without the operator, if that fails, or if the result is too long for an entry, it keeps
// them as they are.
func (o *output) fold(e *base.Entry) (next *base.Entry, err error) {
	operator, noOperator := o.w.o.Env.Operator(e.Key)
	if noOperator != nil || o.rules.hides(e) {
		err = o.write(e)
		return o.input.Next(), err
	}
	f := &o.folder
	f.key = append(f.key[:0], e.Key...)
	f.tags = f.tags[:0]
	f.operands.Reset()
	sameKey := func() bool { return next != nil && bytes.Equal(next.Key, f.key) }
	for next = e; sameKey() && next.Tag.Kind() == base.KindMerge; next = o.input.Next() {
		f.operands.Add(next.Value)
		f.tags = append(f.tags, next.Tag)
	}

	// The result is a put if it takes in all that the key has. A value that will
	// expire, or that is in a value file, stays beneath the operands.
	var under foldBase
	switch {
	case sameKey() && next.Tag.Kind() == base.KindPut:
		replaced := o.rules.bandOf(next.Tag) == o.rules.bandOf(f.tags[len(f.tags)-1])
		under = foldBase{known: true, hasValue: true, value: next.Value, stays: !replaced}
	case sameKey() && o.rules.dead(next), !sameKey() && o.rules.bottom:
		under = foldBase{known: true}
	}
	f.folded = f.folded[:0]
	for to := len(f.tags); to > 0; {
		from := to - 1
		for from > 0 && o.rules.bandOf(f.tags[from-1]) == o.rules.bandOf(f.tags[from]) {
			from--
		}
		under = f.foldBand(operator, from, to, under)
		to = from
	}
	for i := len(f.folded) - 1; i >= 0 && err == nil; i-- {
		err = o.write(&f.folded[i])
	}
	clear(f.folded)
	return next, err
}

// foldBase is what lies beneath some operands.
type foldBase struct {
	known    bool // whether the rest is set
	hasValue bool
	value    []byte
	stays    bool // whether a snapshot needs it, so that a put which takes it in repeats it
}

// foldBand adds to f.folded the entries for the operands in [from, to). It returns the base of the next newer ones.
func (f *folder) foldBand(operator base.MergeFunc, from, to int, under foldBase) foldBase {
	group := &f.operands
	if to-from < len(f.tags) {
		group = &f.group
		group.Reset()
		for i := from; i < to; i++ {
			group.Add(f.operands.At(i))
		}
	}
	kind := base.KindMerge
	if under.known && (!under.stays || len(under.value) <= maxRepeatedValue) {
		kind = base.KindPut
	}
	hasValue := kind == base.KindPut && under.hasValue
	f.value = f.value[:0]
	if hasValue {
		f.value = append(f.value, under.value...)
	}
	value, err := group.Merge(operator, f.key, f.value, hasValue)
	if err != nil || len(value) > base.MaxValueSize {
		for i := to - 1; i >= from; i-- {
			f.folded = append(f.folded, base.Entry{Key: f.key, Value: f.operands.At(i), Tag: f.tags[i]})
		}
		return foldBase{}
	}
	if from > 0 { // The next band overwrites the buffers that the value may lie in.
		value = slices.Clone(value)
	}
	f.folded = append(f.folded, base.Entry{Key: f.key, Value: value, Tag: base.MakeTag(f.tags[from].Seq(), kind)})
	return foldBase{known: kind == base.KindPut, hasValue: true, value: value, stays: true}
}
