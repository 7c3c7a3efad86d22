// Package wire has what the file formats share: the checksum, and a reader of
// varints and byte strings that never trusts a length.
package wire

import (
	"encoding/binary"
	"math"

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

// AppendBytes appends b behind its length.
func AppendBytes(buf, b []byte) []byte {
	return append(binary.AppendUvarint(buf, uint64(len(b))), b...)
}

// Reader takes fields off the front of Rest. After a malformed field every
// read returns zero, so a decoder checks Failed once, at the end.
type Reader struct {
	Rest   []byte
	Failed bool
}

func (r *Reader) fail() { r.Rest, r.Failed = nil, true }

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.Rest)
	if n <= 0 {
		r.fail()
		return 0
	}
	r.Rest = r.Rest[n:]
	return v
}

// Int reads a varint that is a size or an offset. It leaves room to add two.
func (r *Reader) Int() int64 {
	v := r.Uint()
	if v > math.MaxInt64/4 {
		r.fail()
		return 0
	}
	return int64(v)
}

// Int64 reads a varint that may be any int64, such as a time.
func (r *Reader) Int64() int64 { return int64(r.Uint()) }

// Count reads the number of items that follow, each at least a byte long.
func (r *Reader) Count() int {
	v := r.Uint()
	if v > uint64(len(r.Rest)) {
		r.fail()
		return 0
	}
	return int(v)
}

// Bytes reads what AppendBytes wrote, without copying.
func (r *Reader) Bytes() []byte {
	n := r.Count()
	b := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return b
}

// Fill reads the next len(b) bytes into b.
func (r *Reader) Fill(b []byte) {
	if len(r.Rest) < len(b) {
		r.fail()
	}
	r.Rest = r.Rest[copy(b, r.Rest):]
}

// Done reports whether every field was well formed and none is left over.
func (r *Reader) Done() bool { return !r.Failed && len(r.Rest) == 0 }
