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
	"math/bits"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/wire"
)

const (
	restartSize = 4
	countsSize  = 6 // restarts u32, buckets u16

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
type parts struct{ entries, restarts, buckets []byte }

func (p *parts) parse(b []byte) bool {
	n := len(b) - countsSize
	if n < 0 {
		return false
	}
	restarts, buckets := binary.LittleEndian.Uint32(b[n:]), int(binary.LittleEndian.Uint16(b[n+4:]))
	if restarts == 0 || uint64(restarts)*restartSize+uint64(buckets) >= uint64(n) {
		return false
	}
	n -= buckets
	end := n - int(restarts)*restartSize
	p.entries, p.restarts, p.buckets = b[:end:end], b[end:n], b[n:n+buckets]
	return p.restart(0) == 0
}

func (p *parts) numRestarts() int { return len(p.restarts) / restartSize }

// restart returns the offset of restart point i. Past the last one, or for an
// offset that is out of range, it returns the end of the entries.
func (p *parts) restart(i int) int {
	if i >= p.numRestarts() {
		return len(p.entries)
	}
	return int(min(binary.LittleEndian.Uint32(p.restarts[i*restartSize:]), uint32(len(p.entries))))
}

// decode reads the entry at offset at. Its key is the first shared bytes of
// the key before it and then entries[suffix:value]; its value is
// entries[value:next]. The tag is zero if the entry is malformed.
func decode(entries []byte, at int) (shared, suffix, value, next int, tag base.Tag) {
	// Nearly always the three lengths take a byte each and the tag at most five,
	// and one load holds them all.
	if at+8 > len(entries) {
		return decodeLong(entries, at)
	}
	w := binary.LittleEndian.Uint64(entries[at:])
	suffix = at + 4
	if w&0x80808080 == 0 {
		tag = base.Tag(w >> 24 & 0x7f)
	} else if stops := ^w & 0x8080808080000000; w&0x808080 == 0 && stops != 0 {
		t := w & (stops ^ (stops - 1)) >> 24
		tag = base.Tag(t&0x7f | t>>1&0x3f80 | t>>2&0x1fc000 | t>>3&0xfe00000 | t>>4&0x7f0000000)
		suffix = at + bits.TrailingZeros64(stops)/8 + 1
	} else {
		return decodeLong(entries, at)
	}
	value = suffix + int(w>>8&0x7f)
	next = value + int(w>>16&0x7f)
	if next > len(entries) || !tag.Kind().Valid() {
		return 0, 0, 0, 0, 0
	}
	return int(w & 0x7f), suffix, value, next, tag
}

// decodeLong is decode for any entry.
func decodeLong(entries []byte, at int) (shared, suffix, value, next int, tag base.Tag) {
	r := wire.Reader{Rest: entries[at:]}
	sharedLen, suffixLen, valueLen, tag := r.Uint(), r.Count(), r.Count(), base.Tag(r.Uint())
	if !tag.Kind().Valid() || sharedLen > base.MaxStoredKeySize || suffixLen+valueLen > len(r.Rest) {
		return 0, 0, 0, 0, 0
	}
	suffix = len(entries) - len(r.Rest)
	return int(sharedLen), suffix, suffix + suffixLen, suffix + suffixLen + valueLen, tag
}

// searchRestarts returns the last restart point whose key is below key, or the
// first if there is none. The newest version of key cannot lie before it.
func (p *parts) searchRestarts(key []byte) (i int, ok bool) {
	lo, hi := 0, p.numRestarts()
	for hi-lo > 1 {
		mid := int(uint(lo+hi) >> 1)
		shared, suffix, value, _, tag := decode(p.entries, p.restart(mid))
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
