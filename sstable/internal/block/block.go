// Package block encodes and reads the content of a data block: sorted entries
// with shared key prefixes left out, restart points and a hash index.
// docs/format.md has the layout.
//
// Nothing here trusts a length: a malformed block gives an error, never a
// panic and never an early "end of block".
package block

import (
	"bytes"
	"encoding/binary"
	"errors"
)

const (
	// In a block up to this long, restart offsets and their count take two bytes
	// each, and in a longer one four.
	maxNarrow       = 1<<16 - 1
	bucketCountSize = 2

	// These flags are stored beside an entry's suffix length. Without hasValueLen, the value is as long as the
	// previous entry's. Without hasTag, the entry is a put with a zeroed sequence number, as most are in an old
	// table.
	hasTag      = 1
	hasValueLen = 2
	flagBits    = 2
	// noLen is passed as the previous value's length at a restart point, where the entry must store its own.
	noLen = -1

	// A bucket holds the number of a restart interval or one of these.
	bucketCollision = 254
	bucketEmpty     = 255
	maxBuckets      = 1<<16 - 1
)

// MaxRestartInterval is the most entries between two restart points.
const MaxRestartInterval = 128

// ErrMalformed is returned for a block that this package did not write.
var ErrMalformed = errors.New("malformed block")

func bucketOf(hash uint64, buckets int) int { return int(uint64(uint32(hash)) * uint64(buckets) >> 32) }

// parts is a block cut into its sections.
type parts struct {
	entries, restarts, buckets []byte
	shift                      uint // log2 of the size of a restart offset
}

// parse cuts the block b into its sections, and returns false if they do not fit.
func (p *parts) parse(b []byte) bool {
	p.shift = 1
	if len(b) > maxNarrow {
		p.shift = 2
	}
	n := len(b) - bucketCountSize - 1<<p.shift
	if n < 0 {
		return false
	}
	restarts := p.number(b[n:])
	buckets := int(binary.LittleEndian.Uint16(b[len(b)-bucketCountSize:]))
	if restarts == 0 || uint64(restarts)<<p.shift+uint64(buckets) >= uint64(n) {
		return false
	}
	n -= buckets
	end := n - int(restarts)<<p.shift
	p.entries = b[:end:end]
	p.restarts = b[end:n]
	p.buckets = b[n : n+buckets]
	return p.restart(0) == 0
}

// number reads a restart offset or the restart count, in the width that this block uses.
func (p *parts) number(b []byte) uint32 {
	if p.shift == 1 {
		return uint32(binary.LittleEndian.Uint16(b))
	}
	return binary.LittleEndian.Uint32(b)
}

func (p *parts) numRestarts() int { return len(p.restarts) >> (p.shift & 3) }

// restart returns the offset of restart point i. Past the last one, or for an
// offset that is out of range, it returns the end of the entries.
func (p *parts) restart(i int) int {
	at := i << (p.shift & 3)
	if at >= len(p.restarts) {
		return len(p.entries)
	}
	return int(min(p.number(p.restarts[at:]), uint32(len(p.entries))))
}

// searchRestarts returns the last restart point whose key is below key, or the
// first if there is none. The newest version of key cannot lie before it.
func (p *parts) searchRestarts(key []byte) (i int, ok bool) {
	lo := 0
	hi := p.numRestarts()
	for hi-lo > 1 {
		mid := int(uint(lo+hi) >> 1)
		shared, suffix, value, _, tag := decode(p.entries, p.restart(mid), noLen)
		if tag == 0 || shared != 0 {
			return 0, false
		}
		if bytes.Compare(p.entries[suffix:value], key) < 0 {
			lo = mid
		} else {
			hi = mid
		}
	}
	return lo, true
}

// Shape counts a block's restart points and the buckets of its hash index.
type Shape struct{ Restarts, Buckets, EmptyBuckets, Collisions int }

// ShapeOf returns zeros for a malformed block.
func ShapeOf(b []byte) Shape {
	var p parts
	if !p.parse(b) {
		return Shape{}
	}
	empty := bytes.Count(p.buckets, []byte{bucketEmpty})
	collisions := bytes.Count(p.buckets, []byte{bucketCollision})
	return Shape{p.numRestarts(), len(p.buckets), empty, collisions}
}
