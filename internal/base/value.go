package base

import (
	"encoding/binary"
	"math"
)

// ExpirySize is the length of an expiry: microseconds since 1970, little-endian.
const ExpirySize = 8

// NoExpiry stands for the expiry of a key that has none. It is never stored.
const NoExpiry = math.MinInt64

// SplitExpiry splits the value of an entry whose kind expires. A value too short to
// have an expiry, which only a forged SSTable holds, counts as long expired.
func SplitExpiry(value []byte) (expiry int64, rest []byte) {
	if len(value) < ExpirySize {
		return 0, nil
	}
	return int64(binary.LittleEndian.Uint64(value)), value[ExpirySize:]
}

// ResolveExpiry returns an entry's kind and value as they are now: a tombstone if it has
// expired, and otherwise without its expiry.
func ResolveExpiry(kind Kind, value []byte, expired func(expiry int64) bool) (Kind, []byte) {
	if !kind.Expires() {
		return kind, value
	}
	expiry, rest := SplitExpiry(value)
	switch {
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
	b = binary.AppendUvarint(b, r.File)
	b = binary.AppendUvarint(b, uint64(r.Offset))
	return binary.AppendUvarint(b, uint64(r.Length))
}

// RefOf decodes the value reference of an entry whose kind has one. If the reference
// is malformed, the result has file number zero, which no file has.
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
		fields[i] = v
		value = value[n:]
	}
	return ValueRef{File: fields[0], Offset: int64(fields[1]), Length: int64(fields[2])}
}
