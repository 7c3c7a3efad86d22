package wire

import (
	"encoding/binary"
	"math"
)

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

func (r *Reader) fail() {
	r.Rest = nil
	r.Failed = true
}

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
