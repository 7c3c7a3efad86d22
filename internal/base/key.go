package base

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// A stored key is its keyspace's prefix followed by the caller's key. Small
// ids take one byte; the rest take a marker and four. Prefixes sort as their
// ids do, and none begins another.
const (
	longPrefixMarker = 0xf0
	maxPrefixSize    = 5
)

// KeyspacePrefix returns the prefix of the keyspace with the given id.
func KeyspacePrefix(id uint32) []byte {
	if id < longPrefixMarker {
		return []byte{byte(id)}
	}
	return binary.BigEndian.AppendUint32([]byte{longPrefixMarker}, id)
}

// SplitKey returns the keyspace id of a stored key and the length of its
// prefix, which is zero if the key does not begin with one.
func SplitKey(key []byte) (id uint32, prefixLen int) {
	switch {
	case len(key) > 0 && key[0] < longPrefixMarker:
		return uint32(key[0]), 1
	case len(key) >= maxPrefixSize && key[0] == longPrefixMarker:
		return binary.BigEndian.Uint32(key[1:]), maxPrefixSize
	}
	return 0, 0
}

// PrefixEnd returns the first key above all that begin with prefix, or nil if
// there is none.
func PrefixEnd(prefix []byte) []byte {
	for n := len(prefix); n > 0; n-- {
		if prefix[n-1] != 0xff {
			end := bytes.Clone(prefix[:n])
			end[n-1]++
			return end
		}
	}
	return nil
}

// MinKey returns the lower key.
func MinKey(a, b []byte) []byte {
	if bytes.Compare(a, b) <= 0 {
		return a
	}
	return b
}

// MaxKey returns the higher key.
func MaxKey(a, b []byte) []byte {
	if bytes.Compare(a, b) >= 0 {
		return a
	}
	return b
}

// SharedLen returns the length of the longest common prefix of a and b.
func SharedLen(a, b []byte) int {
	n := min(len(a), len(b))
	i := 0
	for ; i+8 <= n; i += 8 {
		if x := binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]); x != 0 {
			return i + bits.TrailingZeros64(x)/8
		}
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}

// Abbreviate returns the eight bytes of key that follow its first skip bytes
// as a number, padded with zeros. Among keys that share those first bytes, a
// lower abbreviation means a lower key; equal ones decide nothing.
func Abbreviate(key []byte, skip int) uint64 {
	rest := len(key) - skip
	switch {
	case rest >= 8:
		return binary.BigEndian.Uint64(key[skip:])
	case rest <= 0:
		return 0
	case len(key) >= 8:
		return binary.BigEndian.Uint64(key[len(key)-8:]) << (64 - 8*uint(rest))
	}
	var a uint64
	for i, b := range key[skip:] {
		a |= uint64(b) << (56 - 8*uint(i))
	}
	return a
}
