// Package batch encodes the writes of one commit, which is one record of the write-ahead log.
// Each write is an op:
//
//	record = op... seq
//	op     = kind:u8 key:bytes [value:bytes]    a delete has no value
//	seq    = varint, its bytes in reverse order
//
// The ops take consecutive sequence numbers from seq. That comes last because it
// is known last, and can then be appended without moving the ops.
package batch

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
)

// ErrMalformed is returned for a record that this package did not write.
var ErrMalformed = errors.New("malformed batch")

// Batch is a list of ops. The zero value is empty.
type Batch struct {
	ops     []byte // encoded
	count   int
	hasPuts bool
}

// Count returns the number of ops.
func (b *Batch) Count() int { return b.count }

// HasPuts reports whether any op that was added is not a delete.
func (b *Batch) HasPuts() bool { return b.hasPuts }

// CountAsDelete makes HasPuts false, for a batch whose puts only serve a delete.
func (b *Batch) CountAsDelete() { b.hasPuts = false }

// Size returns the encoded length of the ops, which is at least that of their
// keys and values.
func (b *Batch) Size() int { return len(b.ops) }

// maxKeptBytes is the largest buffer that Reset keeps for the next use.
const maxKeptBytes = 4 << 20

// Reset empties the batch.
func (b *Batch) Reset() {
	if cap(b.ops) > maxKeptBytes {
		b.ops = nil
	}
	b.ops = b.ops[:0]
	b.count = 0
	b.hasPuts = false
}

// Op is one write. Its stored key is Prefix followed by Key.
type Op struct {
	Kind               base.Kind
	Prefix, Key, Value []byte
	Expiry             int64 // if the kind expires
}

func (op *Op) valueLen() int {
	if op.Kind == base.KindExpiring {
		return base.ExpirySize + len(op.Value)
	}
	return len(op.Value)
}

// Size returns how much the op adds to the size of a batch.
func (op *Op) Size() int {
	keyLen := len(op.Prefix) + len(op.Key)
	if op.Kind == base.KindDelete {
		return 1 + varintLen(keyLen) + keyLen
	}
	return 1 + varintLen(keyLen) + keyLen + varintLen(op.valueLen()) + op.valueLen()
}

// Add appends an op.
func (b *Batch) Add(op *Op) {
	ops := append(b.ops, byte(op.Kind))
	ops = binary.AppendUvarint(ops, uint64(len(op.Prefix)+len(op.Key)))
	if len(op.Prefix) == 1 {
		ops = append(ops, op.Prefix[0])
	} else {
		ops = append(ops, op.Prefix...)
	}
	ops = append(ops, op.Key...)
	if op.Kind != base.KindDelete {
		ops = binary.AppendUvarint(ops, uint64(op.valueLen()))
		if op.Kind == base.KindExpiring {
			ops = binary.LittleEndian.AppendUint64(ops, uint64(op.Expiry))
		}
		ops = append(ops, op.Value...)
		b.hasPuts = b.hasPuts || op.Kind != base.KindDeleteRange
	}
	b.ops = ops
	b.count++
}

// AddEntry appends an entry of a memtable.
func (b *Batch) AddEntry(e *base.Entry) {
	op := Op{Kind: e.Tag.Kind(), Key: e.Key, Value: e.Value}
	if op.Kind == base.KindExpiring {
		op.Expiry, op.Value = base.SplitExpiry(e.Value)
	}
	b.Add(&op)
}

// Since returns the ops that have been added to b since the copy earlier was taken of it.
func (b *Batch) Since(earlier Batch) Batch {
	return Batch{ops: b.ops[len(earlier.ops):], count: b.count - earlier.count}
}

// Record returns the log record that commits the batch at seq. The record is valid until
// the batch changes.
func (b *Batch) Record(seq uint64) []byte {
	n := len(b.ops)
	record := binary.AppendUvarint(b.ops, seq)
	slices.Reverse(record[n:])
	b.ops = record[:n]
	return record
}

// Parse checks a log record and returns its batch, which shares its memory.
func Parse(record []byte) (b Batch, seq uint64, err error) {
	var tail [binary.MaxVarintLen64]byte
	n := copy(tail[:], record[max(len(record)-len(tail), 0):])
	slices.Reverse(tail[:n])
	seq, n = binary.Uvarint(tail[:n])
	if n <= 0 || seq == 0 || seq > base.MaxSeq/2 {
		return Batch{}, 0, ErrMalformed
	}
	b.ops = record[:len(record)-n]
	for r := b.Reader(); r.More(); b.count++ {
		kind, key, value := r.Next()
		if r.fields.Failed || !wellFormed(kind, key, value) {
			return Batch{}, 0, ErrMalformed
		}
	}
	return b, seq, nil
}

func wellFormed(kind base.Kind, key, value []byte) bool {
	if _, prefixLen := base.SplitKey(key); prefixLen == 0 || len(key) > base.MaxStoredKeySize {
		return false
	}
	switch kind {
	case base.KindPut, base.KindDelete, base.KindMerge, base.KindLoad:
		return len(value) <= base.MaxValueSize
	case base.KindExpiring:
		return len(value) >= base.ExpirySize && len(value) <= base.ExpirySize+base.MaxValueSize
	case base.KindDeleteRange:
		span := base.Span{Start: key, End: value}
		return len(value) <= base.MaxStoredKeySize && !span.Empty() && base.Everything.Covers(span)
	}
	return false
}

// Reader walks the ops of a batch.
type Reader struct{ fields wire.Reader }

// Reader returns a reader at the first op.
func (b *Batch) Reader() Reader { return Reader{wire.Reader{Rest: b.ops}} }

// More reports whether an op is left.
func (r *Reader) More() bool { return len(r.fields.Rest) > 0 }

// Next returns the next op.
func (r *Reader) Next() (kind base.Kind, key, value []byte) {
	kind = base.Kind(r.fields.Rest[0])
	r.fields.Rest = r.fields.Rest[1:]
	key = r.fields.Bytes()
	if kind != base.KindDelete {
		value = r.fields.Bytes()
	}
	return kind, key, value
}

func varintLen(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }
