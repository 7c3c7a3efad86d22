package compact

//	file   = header, a bucket header for each bucket, the entries of each bucket
//	header = "rdcecidx", largest value u64, buckets u32, 12 zero bytes
//	bucket = domain u32, entries u32, hash length u8, a zero byte, offset u48
//	entry  = hash u24, value in as many bytes as the largest needs
//
// Integers are little-endian, and a bucket's entries ascend by hash.

import (
	"encoding/binary"
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

const (
	magic            = "rdcecidx"
	headerSize       = 32
	bucketHeaderSize = 16
	hashSize         = 3
	hashRange        = 1 << (8 * hashSize)
	keysPerBucket    = 10_000
	domains          = 1000
	// domainSize is the length of what is hashed before a key: the domain, then zeros.
	domainSize = 32
	// maxBucketKeys is beyond any bucket: a domain keeps so many keys apart once in e^32 tries.
	maxBucketKeys = 1 << 15
)

var le = binary.LittleEndian

type header struct {
	maxValue uint64
	buckets  uint32
}

func (h header) append(b []byte) []byte {
	b = le.AppendUint32(le.AppendUint64(append(b, magic...), h.maxValue), h.buckets)
	return append(b, make([]byte, 12)...)
}

func (h header) entrySize() int { return hashSize + (bits.Len64(h.maxValue)+7)/8 }

func (h header) entriesStart() int64 { return headerSize + bucketHeaderSize*int64(h.buckets) }

func (h header) bucketOf(key []byte) uint32 { return h.bucketOfHash(xxhash.Sum64(key)) }

// bucketOfHash hashes again the few values that would favour the first buckets.
func (h header) bucketOfHash(u uint64) uint32 {
	n := uint64(h.buckets)
	// 2^64 mod n is below n, which spares a division. Zero would hash to itself for ever.
	for u < n && u != 0 && u < -n%n {
		u = murmurFinalizer(u)
	}
	return uint32(u % n)
}

func murmurFinalizer(u uint64) uint64 {
	u = (u ^ u>>33) * 0xff51afd7ed558ccd
	u = (u ^ u>>33) * 0xc4ceb9fe1a85ec53
	return u ^ u>>33
}

type bucket struct {
	domain, entries uint32
	offset          int64
}

func (b bucket) append(to []byte) []byte {
	return le.AppendUint64(le.AppendUint32(le.AppendUint32(to, b.domain), b.entries), uint64(b.offset)<<16|hashSize)
}

func decodeBucket(b []byte) bucket {
	return bucket{domain: le.Uint32(b), entries: le.Uint32(b[4:]), offset: int64(le.Uint64(b[8:]) >> 16)}
}

// hashInput holds a domain and then a key, so that they are hashed in one piece.
type hashInput []byte

func newHashInput() hashInput { return make(hashInput, domainSize, 256) }

func (in *hashInput) sum(domain uint32, key []byte) uint64 {
	le.PutUint32(*in, domain)
	*in = append((*in)[:domainSize], key...)
	return xxhash.Sum64(*in)
}

func appendEntry(to []byte, hash uint32, value uint64, size int) []byte {
	end := len(to) + size
	return le.AppendUint64(le.AppendUint32(to, hash)[:len(to)+hashSize], value)[:end]
}

func entryHash(entry []byte) uint32 {
	return uint32(entry[0]) | uint32(entry[1])<<8 | uint32(entry[2])<<16
}

func entryValue(entry []byte) uint64 {
	var value [8]byte
	copy(value[:], entry[hashSize:])
	return le.Uint64(value[:])
}
