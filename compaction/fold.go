package compaction

import (
	"bytes"

	"github.com/soch/soch/internal/base"
)

// folder is the scratch space for merging operands.
type folder struct {
	key      []byte
	operands base.Operands
	tags     []base.Tag
	value    []byte
}

// fold writes the operands of one key and band, of which e is the newest, as
// one entry if it can, and returns the entry after them. Without the operator,
// if that fails, or if the result is too long for an entry, it keeps them as they are.
func (o *output) fold(e *base.Entry) (next *base.Entry, err error) {
	operator, noOperator := o.w.o.Env.Operator(e.Key)
	if noOperator != nil || o.rules.hides(e) {
		err = o.write(e)
		return o.input.Next(), err
	}
	f := &o.folder
	band := o.rules.bandOf(e.Tag)
	f.key = append(f.key[:0], e.Key...)
	f.tags = f.tags[:0]
	f.operands.Reset()
	sameKey := func() bool { return next != nil && bytes.Equal(next.Key, f.key) }
	inBand := func() bool { return sameKey() && o.rules.bandOf(next.Tag) == band }
	for next = e; inBand() && next.Tag.Kind() == base.KindMerge; next = o.input.Next() {
		f.operands.Add(next.Value)
		f.tags = append(f.tags, next.Tag)
	}

	// The result is a put if it takes in all that the key has. A value that will
	// expire, or that is in a value file, stays beneath the operands.
	kind := base.KindMerge
	hasValue := false
	switch {
	case inBand() && next.Tag.Kind() == base.KindPut:
		kind = base.KindPut
		hasValue = true
		f.value = append(f.value[:0], next.Value...)
	case inBand() && o.rules.dead(next), !sameKey() && o.rules.bottom:
		kind = base.KindPut
	}
	value, mergeErr := f.operands.Merge(operator, f.key, f.value, hasValue)
	if mergeErr == nil && len(value) <= base.MaxValueSize {
		return next, o.write(&base.Entry{Key: f.key, Value: value, Tag: base.MakeTag(f.tags[0].Seq(), kind)})
	}
	for i := 0; i < len(f.tags) && err == nil; i++ {
		err = o.write(&base.Entry{Key: f.key, Value: f.operands.At(i), Tag: f.tags[i]})
	}
	return next, err
}
