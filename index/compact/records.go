package compact

import (
	"context"
	"encoding/binary"
)

// A record is a key and its value in a partition: the key's length as a varint, the
// value as a u64, and the key.
const maxRecordSize = binary.MaxVarintLen32 + 8 + MaxKeySize

func appendRecord(to, key []byte, value uint64) []byte {
	return append(le.AppendUint64(binary.AppendUvarint(to, uint64(len(key))), value), key...)
}

// recordReader walks the records of a partition. If they fit its buffer, walking them
// again reads nothing.
type recordReader struct {
	ctx       context.Context
	scratch   *scratch
	partition partition
	consume   bool   // each page is released once it is read
	buffer    []byte // has room for a page and the largest record

	loaded   int  // extents
	from, to int  // the part of the buffer that is yet to be walked
	shifted  bool // the buffer no longer starts where the partition does
	err      error
}

// next returns a record and its key, which hold until the next call. The record
// is nil at the end, and after an error.
func (r *recordReader) next() (record, key []byte) {
	for {
		rest := r.buffer[r.from:r.to]
		length, n := binary.Uvarint(rest)
		if end := n + 8 + int(length); n > 0 && end <= len(rest) {
			r.from += end
			return rest[:end], rest[n+8 : end]
		}
		if r.loaded == len(r.partition) || r.err != nil {
			return nil, nil
		}
		r.err = r.fill()
	}
}

func recordValue(record, key []byte) uint64 { return le.Uint64(record[len(record)-len(key)-8:]) }

func (r *recordReader) fill() error {
	r.shifted = r.shifted || r.from > 0
	r.to = copy(r.buffer, r.buffer[r.from:r.to])
	r.from = 0
	for _, e := range r.partition[r.loaded:] {
		if int(e.size) > len(r.buffer)-r.to {
			break
		}
		if err := r.scratch.read(e, r.buffer[r.to:]); err != nil {
			return err
		}
		if r.consume {
			r.scratch.release(e)
		}
		r.loaded++
		r.to += int(e.size)
	}
	return r.ctx.Err()
}

func (r *recordReader) rewind() {
	r.from = 0
	if r.shifted {
		r.loaded = 0
		r.to = 0
		r.shifted = false
	}
}
