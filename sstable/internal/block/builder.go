package block

import (
	"encoding/binary"

	"github.com/soch/soch/internal/base"
)

// Builder encodes one block at a time. Call Reset before each.
type Builder struct {
	interval  int
	hashIndex bool

	buf          []byte
	restarts     []uint32
	valueLen     int // length of the last entry's value
	untilRestart int
	keys         []indexed
}

// indexed is a key that will go into the hash index, with the restart interval in which it first appears.
type indexed struct {
	hash     uint32
	interval uint32
}

// Reset starts a block with a restart point every interval entries.
func (b *Builder) Reset(interval int, hashIndex bool) {
	b.interval = interval
	b.hashIndex = hashIndex
	b.untilRestart = 0
	b.buf = b.buf[:0]
	b.restarts = b.restarts[:0]
	b.keys = b.keys[:0]
}

// Size returns the length of the entries so far.
func (b *Builder) Size() int { return len(b.buf) }

// BufferBytes returns how much of the heap the builder holds.
func (b *Builder) BufferBytes() int { return cap(b.buf) + 4*cap(b.restarts) + 8*cap(b.keys) }

// Add appends an entry whose key has its first shared bytes in common with the
// last one's. newKey is false for an older version of that key.
func (b *Builder) Add(key, value []byte, tag base.Tag, shared int, newKey bool, hash uint64) {
	buf := b.buf
	if b.untilRestart == 0 {
		b.restarts = append(b.restarts, uint32(len(buf)))
		b.untilRestart = b.interval
		b.valueLen = noLen
		shared = 0
	}
	b.untilRestart--
	if b.hashIndex && (newKey || len(buf) == 0) {
		b.keys = append(b.keys, indexed{uint32(hash), uint32(len(b.restarts) - 1)})
	}
	suffix := key[shared:]
	field := len(suffix) << flagBits
	if len(value) != b.valueLen {
		field |= hasValueLen
	}
	if tag != base.ZeroSeqPut {
		field |= hasTag
	}
	buf = binary.AppendUvarint(binary.AppendUvarint(buf, uint64(shared)), uint64(field))
	if len(value) != b.valueLen {
		buf = binary.AppendUvarint(buf, uint64(len(value)))
		b.valueLen = len(value)
	}
	if tag != base.ZeroSeqPut {
		buf = binary.AppendUvarint(buf, uint64(tag))
	}
	b.buf = append(append(buf, suffix...), value...)
}

// Finish returns the block, which is valid until the next Reset.
func (b *Builder) Finish() []byte {
	// The hash index is left out if there is only one restart interval, or more than a one-byte bucket can number.
	buf := b.buf
	restarts := len(b.restarts)
	buckets := 0
	if b.hashIndex && restarts > 1 && restarts <= bucketCollision {
		buckets = min(len(b.keys)+len(b.keys)/2+1, maxBuckets)
	}
	wide := isWide(len(buf), restarts, buckets)
	for _, offset := range b.restarts {
		buf = appendNumber(buf, offset, wide)
	}
	buf = b.appendBuckets(buf, buckets)
	b.buf = binary.LittleEndian.AppendUint16(appendNumber(buf, uint32(restarts), wide), uint16(buckets))
	return b.buf
}

func appendNumber(buf []byte, n uint32, wide bool) []byte {
	if wide {
		return binary.LittleEndian.AppendUint32(buf, n)
	}
	return binary.LittleEndian.AppendUint16(buf, uint16(n))
}

// appendBuckets appends the hash index, which maps a key's hash to its restart interval.
func (b *Builder) appendBuckets(buf []byte, buckets int) []byte {
	if buckets == 0 {
		return buf
	}
	for range buckets {
		buf = append(buf, bucketEmpty)
	}
	table := buf[len(buf)-buckets:]
	for _, k := range b.keys {
		bucket := &table[bucketOf(uint64(k.hash), buckets)]
		mark := byte(k.interval)
		if *bucket != bucketEmpty && *bucket != mark {
			mark = bucketCollision
		}
		*bucket = mark
	}
	return buf
}

// Around returns what goes before and after a value of valueLen bytes to make a block of that one entry. It lets
// a large value be written from where it lies.
func Around(key []byte, valueLen int, tag base.Tag) (head, tail []byte) {
	field := uint64(len(key)<<flagBits | hasValueLen)
	if tag != base.ZeroSeqPut {
		field |= hasTag
	}
	head = binary.AppendUvarint(head, 0) // No bytes of the key are shared.
	head = binary.AppendUvarint(head, field)
	head = binary.AppendUvarint(head, uint64(valueLen))
	if tag != base.ZeroSeqPut {
		head = binary.AppendUvarint(head, uint64(tag))
	}
	head = append(head, key...)

	// The block has one restart point, at offset zero, and no hash index.
	wide := isWide(len(head)+valueLen, 1, 0)
	tail = appendNumber(tail, 0, wide)
	tail = appendNumber(tail, 1, wide)
	return head, binary.LittleEndian.AppendUint16(tail, 0)
}

// isWide reports whether a block is too long for restart offsets of two bytes.
func isWide(entryBytes, restarts, buckets int) bool {
	return entryBytes+2*(restarts+1)+buckets+bucketCountSize > maxNarrow
}
