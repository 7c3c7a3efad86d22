package wire

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"
)

// SumSize is the length of a stored checksum.
const SumSize = 4

// Sum returns the checksum of data that lies at offset in its file. Adding the
// offset catches good bytes that landed in the wrong place.
func Sum(data []byte, offset int64) uint32 { return SumOfHash(xxh3.Hash(data), offset) }

// SumOfHash is Sum for data whose xxh3 is known.
func SumOfHash(hash uint64, offset int64) uint32 { return uint32(hash) + uint32(offset) }

// Seal appends the checksum of buf[from:], which will lie at offset.
func Seal(buf []byte, from int, offset int64) []byte {
	return binary.LittleEndian.AppendUint32(buf, Sum(buf[from:], offset))
}

// Unseal checks the checksum that ends sealed, and returns what it covers.
func Unseal(sealed []byte, offset int64) (data []byte, ok bool) {
	n := len(sealed) - SumSize
	if n < 0 {
		return nil, false
	}
	return sealed[:n], Sum(sealed[:n], offset) == binary.LittleEndian.Uint32(sealed[n:])
}
