package chunkindex

// A block file, all little-endian:
//
//	file   = "soch.bix" version:u32 flags:u32 indexOffset:u32 count:u32  entry...  offset:u32...  filter  sum:u32
//	entry  = hash:64 bytes  offset:i64  size:i64  pathLength:u16  path        ascending by hash
//
// The offsets, from indexOffset on, are those of the entries. The filter is the rest up
// to sum, which is the CRC-32C of all before it.

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"sort"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/ops/backup"
)

const (
	magic         = "soch.bix"
	formatVersion = 1
	headerSize    = 24
	entryFixed    = HashSize + 8 + 8 + 2
	sumSize       = 4

	// MaxEntries is the most entries that a block file holds.
	MaxEntries   = 1000
	maxBlockSize = MaxEntries * 1024
)

// HashSize is the length of a chunk's name.
const HashSize = 64

// Entry says where a chunk is.
type Entry struct {
	Hash         [HashSize]byte
	Offset, Size int64
	Path         string
	// Doubtful marks an entry salvaged from a damaged file. Trust it only if the chunk matches Hash.
	Doubtful bool
}

var le = binary.LittleEndian

// encode sorts entries in place and returns their block file. There must be from 1 to MaxEntries of them.
func encode(entries []Entry) []byte {
	slices.SortFunc(entries, func(a, b Entry) int { return bytes.Compare(a.Hash[:], b.Hash[:]) })
	b := le.AppendUint32(append(make([]byte, 0, headerSize+len(entries)*128), magic...), formatVersion)
	b = le.AppendUint32(append(b, make([]byte, 8)...), uint32(len(entries)))
	var offsets []byte
	f := make(filter, len(entries)*filterBytesPerEntry)
	for i := range entries {
		e := &entries[i]
		offsets = le.AppendUint32(offsets, uint32(len(b)))
		b = le.AppendUint64(le.AppendUint64(append(b, e.Hash[:]...), uint64(e.Offset)), uint64(e.Size))
		b = append(le.AppendUint16(b, uint16(len(e.Path))), e.Path...)
		f.add(&e.Hash)
	}
	le.PutUint32(b[16:], uint32(len(b)))
	b = append(append(b, offsets...), f...)
	return le.AppendUint32(b, crc32.Checksum(b, backup.Castagnoli))
}

// content is a block file that has been checked.
type content struct {
	bytes, offsets []byte
	filter         filter
	damage         error // non-nil if the content was salvaged from a damaged file
}

func decode(path string, b []byte) (*content, error) {
	end := len(b) - sumSize
	if end < headerSize || string(b[:len(magic)]) != magic ||
		crc32.Checksum(b[:end], backup.Castagnoli) != le.Uint32(b[end:]) {
		return nil, base.Corrupt(path, 0, "block file checksum mismatch")
	}
	if err := base.CheckFormat(path, le.Uint32(b[8:]), formatVersion, le.Uint32(b[12:])); err != nil {
		return nil, err
	}
	index := int64(le.Uint32(b[16:]))
	count := int64(le.Uint32(b[20:]))
	if count == 0 || count > MaxEntries || index+4*count >= int64(end) {
		return nil, base.Corrupt(path, 16, "malformed block file header")
	}
	c := &content{bytes: b, offsets: b[index : index+4*count], filter: b[index+4*count : end]}
	at := int64(headerSize)
	for i := range c.count() {
		if int64(le.Uint32(c.offsets[4*i:])) != at || at+entryFixed > index ||
			i > 0 && bytes.Compare(c.hash(i-1), c.hash(i)) > 0 {
			return nil, base.Corrupt(path, at, "malformed entry")
		}
		at += entryFixed + int64(le.Uint16(b[at+entryFixed-2:]))
	}
	if at != index {
		return nil, base.Corrupt(path, index, "malformed entry")
	}
	return c, nil
}

// salvage returns what look like the entries of a damaged file, or nil. It finds them
// both one after another and through their offsets, since either way may be broken.
func salvage(b []byte, damage error) *content {
	var entries []Entry
	seen := map[int64]bool{}
	one := content{bytes: b}
	take := func(at int64) (end int64) {
		end = at + entryFixed
		if end <= int64(len(b)) {
			end += int64(le.Uint16(b[end-2:]))
		}
		if end <= int64(len(b)) && !seen[at] && len(entries) < MaxEntries {
			one.offsets = le.AppendUint32(one.offsets[:0], uint32(at))
			seen[at], entries = true, append(entries, one.entry(0))
		}
		return end
	}
	if len(b) >= headerSize {
		index := int64(le.Uint32(b[16:]))
		for i := index; i+4 <= min(index+4*int64(le.Uint32(b[20:])), int64(len(b))); i += 4 {
			take(int64(le.Uint32(b[i:])))
		}
	}
	for at := int64(headerSize); at < int64(len(b)); {
		at = take(at)
	}
	if len(entries) == 0 {
		return nil
	}
	c, _ := decode("", encode(entries)) // a freshly encoded block always decodes
	c.damage = damage
	return c
}

func (c *content) count() int        { return len(c.offsets) / 4 }
func (c *content) hash(i int) []byte { return c.bytes[le.Uint32(c.offsets[4*i:]):][:HashSize] }

func (c *content) entry(i int) Entry {
	b := c.bytes[le.Uint32(c.offsets[4*i:]):]
	path := b[entryFixed:][:le.Uint16(b[entryFixed-2:])]
	offset := int64(le.Uint64(b[HashSize:]))
	size := int64(le.Uint64(b[HashSize+8:]))
	return Entry{[HashSize]byte(b), offset, size, string(path), c.damage != nil}
}

func (c *content) find(hash *[HashSize]byte) (Entry, bool) {
	i, found := sort.Find(c.count(), func(i int) int { return bytes.Compare(hash[:], c.hash(i)) })
	if !found {
		return Entry{}, false
	}
	return c.entry(i), true
}

func (c *content) appendEntries(to []Entry) []Entry {
	for i := range c.count() {
		to = append(to, c.entry(i))
	}
	return to
}

// filter is a Bloom filter. Its probes are taken directly from the chunk's hash, past the bits that choose a
// partition. A false positive costs the read of a whole block file, and a look-up consults up to a hundred
// filters, so the filters are large: the false positive rate is one in 2,000.
type filter []byte

const filterBytesPerEntry, probes = 2, 11

func (f filter) bit(hash *[HashSize]byte, probe int) (index uint64, mask byte) {
	bit := uint64(le.Uint32(hash[4+4*probe:])) * uint64(8*len(f)) >> 32
	return bit >> 3, 1 << (bit & 7)
}

func (f filter) add(hash *[HashSize]byte) {
	for probe := range probes {
		i, mask := f.bit(hash, probe)
		f[i] |= mask
	}
}

func (f filter) mayHave(hash *[HashSize]byte) bool {
	for probe := range probes {
		if i, mask := f.bit(hash, probe); f[i]&mask == 0 {
			return false
		}
	}
	return true
}
