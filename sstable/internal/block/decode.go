package block

import (
	"encoding/binary"
	"math/bits"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
)

// decode reads the entry at offset at, which follows one with a value of
// valueLen bytes. Its key is the first shared bytes of the key before it and
// then entries[suffix:value]; its value is entries[value:next]. The tag is zero
// if the entry is malformed.
//
// Every read runs this once per entry, so it takes the usual field sizes with
// one bounds check and no loop, and leaves the rest to decodePlain.
func decode(entries []byte, at, valueLen int) (shared, suffix, value, next int, tag base.Tag) {
	if at+12 > len(entries) {
		return decodePlain(entries, at, valueLen)
	}
	b := (*[12]byte)(entries[at:])
	if b[0]|b[1] >= 0x80 {
		return decodePlain(entries, at, valueLen)
	}
	n := 2
	if b[1]&hasValueLen != 0 {
		switch {
		case b[2] < 0x80:
			n = 3
			valueLen = int(b[2])
		case b[3] < 0x80:
			n = 4
			valueLen = int(b[2]&0x7f) | int(b[3])<<7
		default:
			return decodePlain(entries, at, valueLen)
		}
	}
	tag = base.ZeroSeqPut
	if b[1]&hasTag != 0 {
		w := binary.LittleEndian.Uint64(b[n:])
		stops := ^w & 0x808080808080 // the last byte of a varint, within six
		if stops == 0 {
			return decodePlain(entries, at, valueLen)
		}
		w &= stops ^ (stops - 1)
		tag = base.Tag(w&0x7f | w>>1&0x3f80 | w>>2&0x1fc000 | w>>3&0xfe00000 | w>>4&0x7f0000000 | w>>5&0x3f800000000)
		n += bits.TrailingZeros64(stops)/8 + 1
	}
	value = at + n + int(b[1]>>flagBits)
	next = value + valueLen
	if valueLen < 0 || next > len(entries) || !tag.Kind().Valid() {
		return 0, 0, 0, 0, 0
	}
	return int(b[0]), at + n, value, next, tag
}

// decodePlain is decode for any entry.
func decodePlain(entries []byte, at, valueLen int) (shared, suffix, value, next int, tag base.Tag) {
	r := wire.Reader{Rest: entries[at:]}
	sharedLen := r.Uint()
	field := r.Uint()
	if field&hasValueLen != 0 {
		valueLen = r.Count()
	}
	tag = base.ZeroSeqPut
	if field&hasTag != 0 {
		tag = base.Tag(r.Uint())
	}
	suffixLen := field >> flagBits
	if r.Failed || !tag.Kind().Valid() || sharedLen > base.MaxStoredKeySize || valueLen < 0 ||
		suffixLen+uint64(valueLen) > uint64(len(r.Rest)) {
		return 0, 0, 0, 0, 0
	}
	suffix = len(entries) - len(r.Rest)
	value = suffix + int(suffixLen)
	return int(sharedLen), suffix, value, value + valueLen, tag
}
