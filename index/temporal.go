// Package index defines the temporal key, which makes a time window a range of keys.
// The packages below it are indexes that are written once and need no store.
package index

import "encoding/binary"

// TemporalKeySize is the length of a [TemporalKey].
const TemporalKeySize = 24

// TemporalKey is a time and a 128-bit id, encoded so that byte order is the
// order of time, then id. A time window is therefore a key range, and is found
// through the same fences as any other: [from, to) runs from the key of from
// with the zero id to that of to with the zero id.
type TemporalKey [TemporalKeySize]byte

const signBit = 1 << 63

// NewTemporalKey returns the key for a time in microseconds since 1970, which
// may be negative, and an id.
func NewTemporalKey(micros int64, id [16]byte) TemporalKey {
	var k TemporalKey
	binary.BigEndian.PutUint64(k[:], uint64(micros)^signBit)
	copy(k[8:], id[:])
	return k
}

// Micros returns the time in microseconds since 1970.
func (k TemporalKey) Micros() int64 { return int64(binary.BigEndian.Uint64(k[:]) ^ signBit) }

// ID returns the id.
func (k TemporalKey) ID() [16]byte { return [16]byte(k[8:]) }
