package dataset

import (
	"encoding/binary"
	"math/bits"
)

// A value is a run of units, each 48 random bytes and then the same 48 again, so
// that it compresses to about half; bytes after the last whole unit are random.
// No two values share anything, so large blocks gain nothing over small ones.
//
// Values are computed instead of cut from a pool because a lookup in a pool is a
// cache miss, which would be a large part of what a fast scan spends on an entry.
const (
	halfBytes = 48
	unitBytes = 2 * halfBytes
)

// FillValue overwrites value with the bytes that belong to key.
func FillValue(value, key []byte) {
	x := valueSeed(key)
	for ; len(value) >= unitBytes; value = value[unitBytes:] {
		unit := (*[unitBytes]byte)(value)
		a, b, c, d, e, f := unitWords(x)
		putTwice(unit, 0, a)
		putTwice(unit, 8, b)
		putTwice(unit, 16, c)
		putTwice(unit, 24, d)
		putTwice(unit, 32, e)
		putTwice(unit, 40, f)
		x = nextSeed(x)
	}
	for i := range value {
		value[i] = byte(x >> 56)
		x *= golden
	}
}

// isValueOf reports whether FillValue gives exactly these bytes for key.
func isValueOf(value, key []byte) bool {
	x := valueSeed(key)
	var diff uint64
	for ; len(value) >= unitBytes; value = value[unitBytes:] {
		unit := (*[unitBytes]byte)(value)
		a, b, c, d, e, f := unitWords(x)
		diff |= diffTwice(unit, 0, a) | diffTwice(unit, 8, b) | diffTwice(unit, 16, c) |
			diffTwice(unit, 24, d) | diffTwice(unit, 32, e) | diffTwice(unit, 40, f)
		x = nextSeed(x)
	}
	for _, got := range value {
		diff |= uint64(got) ^ x>>56
		x *= golden
	}
	return diff == 0
}

// valueSeed reads only the two ends of the key, where every shape's keys differ.
func valueSeed(key []byte) uint64 {
	head := binary.LittleEndian.Uint64(key)
	tail := binary.LittleEndian.Uint64(key[len(key)-8:])
	return mix(head*golden + tail + uint64(len(key))<<4)
}

func nextSeed(x uint64) uint64 { return bits.RotateLeft64(x, 29) + golden }

// unitWords multiplies by unrelated odd constants; the six products run in parallel.
func unitWords(x uint64) (a, b, c, d, e, f uint64) {
	return x * 0xd1342543de82ef95, x * 0xaf251af3b0f025b5, x * 0xb564ef22ec7aece5,
		x * 0xf7c2ebc08f67f2b5, x * 0x2545f4914f6cdd1d, x * 0x5851f42d4c957f2d
}

func putTwice(unit *[unitBytes]byte, offset int, word uint64) {
	binary.LittleEndian.PutUint64(unit[offset:], word)
	binary.LittleEndian.PutUint64(unit[halfBytes+offset:], word)
}

func diffTwice(unit *[unitBytes]byte, offset int, word uint64) uint64 {
	return (binary.LittleEndian.Uint64(unit[offset:]) ^ word) |
		(binary.LittleEndian.Uint64(unit[halfBytes+offset:]) ^ word)
}
