package base

import (
	"fmt"
	"slices"
)

// largeOperands is the size from which copies of a key's operands are worth avoiding.
const largeOperands = 1 << 20

// MergeFunc merges an operand into a key's value, which it may change and return.
type MergeFunc func(key, value, operand []byte) ([]byte, error)

// Operands collects a key's operands, newest first, and merges them.
type Operands struct {
	bytes []byte
	ends  []int
}

// Reset drops all operands.
func (o *Operands) Reset() {
	if cap(o.bytes) > largeOperands && len(o.bytes) < cap(o.bytes)/4 {
		o.bytes = nil // An earlier key has grown it.
	}
	o.bytes = o.bytes[:0]
	o.ends = o.ends[:0]
}

// Len returns the number of operands.
func (o *Operands) Len() int { return len(o.ends) }

// Add copies the next older operand.
func (o *Operands) Add(operand []byte) {
	if len(o.bytes)+len(operand) > cap(o.bytes) {
		o.bytes = slices.Grow(o.bytes, max(len(operand), len(o.bytes)))
	}
	o.bytes = append(o.bytes, operand...)
	o.ends = append(o.ends, len(o.bytes))
}

// At returns operand i, where 0 is the newest.
func (o *Operands) At(i int) []byte {
	start := 0
	if i > 0 {
		start = o.ends[i-1]
	}
	return o.bytes[start:o.ends[i]:o.ends[i]]
}

// Merge merges the operands of a stored key into value, whose memory it takes
// over. Without hasValue, the oldest operand is the value. The result may be longer
// than MaxValueSize.
func (o *Operands) Merge(f MergeFunc, key, value []byte, hasValue bool) (_ []byte, err error) {
	_, prefixLen := SplitKey(key)
	if len(o.bytes) > largeOperands {
		value = slices.Grow(value, len(o.bytes)) // A list then grows without leaving a trail of copies.
	}
	i := o.Len() - 1
	if !hasValue {
		value = append(value[:0], o.At(i)...)
		i--
	}
	for ; i >= 0; i-- {
		value, err = f(key[prefixLen:], value, o.At(i))
		if err != nil {
			return nil, fmt.Errorf("soch: merge into key %.100q: %w", key[prefixLen:], err)
		}
	}
	return value, nil
}
