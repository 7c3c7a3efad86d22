package base

import (
	"encoding/binary"
	"fmt"
	"math"
)

// ExpirySize is the length of an expiry: microseconds since 1970, little-endian.
const ExpirySize = 8

// NoExpiry stands for the expiry of a key that has none. It is never stored.
const NoExpiry = math.MinInt64

// SplitExpiry parts the value of an entry whose kind expires. One too short to
// have an expiry, which only a forged table holds, has long expired.
func SplitExpiry(value []byte) (expiry int64, rest []byte) {
	if len(value) < ExpirySize {
		return 0, nil
	}
	return int64(binary.LittleEndian.Uint64(value)), value[ExpirySize:]
}

// Plain returns an entry's kind and value as they are now: a delete if it has
// expired, and otherwise without its expiry.
func Plain(kind Kind, value []byte, expired func(expiry int64) bool) (Kind, []byte) {
	if !kind.Expires() {
		return kind, value
	}
	switch expiry, rest := SplitExpiry(value); {
	case expired(expiry):
		return KindDelete, nil
	case kind == KindExpiring:
		return KindPut, rest
	default:
		return KindValueRef, rest
	}
}

// ValueRef is the place of a large value: a block of a value file.
type ValueRef struct {
	File           uint64
	Offset, Length int64
}

// Append encodes r.
func (r ValueRef) Append(b []byte) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(b, r.File), uint64(r.Offset)), uint64(r.Length))
}

// RefOf decodes the value of an entry whose kind is apart. If that is malformed
// the file is zero, which no file is.
func RefOf(kind Kind, value []byte) ValueRef {
	if kind.Expires() {
		_, value = SplitExpiry(value)
	}
	var fields [3]uint64
	for i := range fields {
		v, n := binary.Uvarint(value)
		if n <= 0 || v >= 1<<60 {
			return ValueRef{}
		}
		fields[i], value = v, value[n:]
	}
	return ValueRef{File: fields[0], Offset: int64(fields[1]), Length: int64(fields[2])}
}

// MergeFunc merges an operand into a key's value, which it may change and return.
type MergeFunc func(key, value, operand []byte) ([]byte, error)

// Operands collects a key's operands, newest first, and merges them.
type Operands struct {
	bytes []byte
	ends  []int
}

// Reset drops them all.
func (o *Operands) Reset() { o.bytes, o.ends = o.bytes[:0], o.ends[:0] }

// Len returns their number.
func (o *Operands) Len() int { return len(o.ends) }

// Add copies the next older operand.
func (o *Operands) Add(operand []byte) {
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
