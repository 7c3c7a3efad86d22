// Package mph is a minimal perfect hash by the BBHash method: it gives each of n
// hashes a slot of its own below n.
//
// A hash picks one bit in each of a series of ever smaller levels. It is placed in
// the first level where no other picks that bit, and its slot is the number of set
// bits before. The hashes are first cut into shards with the same levels, so that
// a build holds one shard at a time. Those that no level places, as equal hashes,
// take the last slots in the order they were added.
//
//	file   = header block*            by shard, then by level
//	header = magic u32 | version u32 | count u64 | placed u64 | shard bits u32 |
//	         levels u32 | blocks u32 for each level | zeros up to 256 bytes
//	block  = set bits in all earlier blocks u64 | 448 bits in 7 u64
//
// A block is a cache line, so a level costs one miss, its rank included.
package mph

import (
	"encoding/binary"
	"math/bits"
)

const (
	magic   = 0x48504d53 // "SMPH"
	version = 1

	headerSize = 256
	levelsAt   = 32
	maxLevels  = (headerSize - levelsAt) / 4
	blockSize  = 64
	blockWords = blockSize / 8
	blockBits  = (blockWords - 1) * 64

	maxShardBits = 16
)

// layout is what the header says.
type layout struct {
	count, placed uint64
	shardBits     uint32
	levels        []uint64 // the blocks of each, in one shard
}

func (l *layout) shardBlocks() (n uint64) {
	for _, blocks := range l.levels {
		n += blocks
	}
	return n
}

func (l *layout) header() []byte {
	b := binary.LittleEndian.AppendUint32(make([]byte, 0, headerSize), magic)
	b = binary.LittleEndian.AppendUint32(b, version)
	b = binary.LittleEndian.AppendUint64(b, l.count)
	b = binary.LittleEndian.AppendUint64(b, l.placed)
	b = binary.LittleEndian.AppendUint32(b, l.shardBits)
	b = binary.LittleEndian.AppendUint32(b, uint32(len(l.levels)))
	for _, blocks := range l.levels {
		b = binary.LittleEndian.AppendUint32(b, uint32(blocks))
	}
	return b[:headerSize]
}

const golden = 0x9e3779b97f4a7c15

// spread folds the product of x and an odd constant. FNV needs it: the last bytes
// of a name hardly reach its high bits.
func spread(x uint64) uint64 {
	hi, lo := bits.Mul64(x, golden)
	return (hi ^ lo) * golden
}

func shardOf(hash uint64, shardBits uint32) uint64 { return spread(hash) >> (64 - shardBits) }

// pick returns the block, among those of a level, and the bit of it that a hash
// picks. Bits count from the block's start, so the first 64 are never picked.
func pick(hash uint64, level int, blocks uint64) (block, bit uint64) {
	block, rest := bits.Mul64(spread(hash+uint64(level+1)*golden), blocks)
	bit, _ = bits.Mul64(rest, blockBits)
	return block, 64 + bit
}

// rank returns the slot of a set bit.
func rank(block *[blockSize]byte, bit uint64) uint64 {
	slot := binary.LittleEndian.Uint64(block[:])
	last := bit / 64
	for w := uint64(1); w < last; w++ {
		slot += uint64(bits.OnesCount64(binary.LittleEndian.Uint64(block[w%blockWords*8:])))
	}
	return slot + uint64(bits.OnesCount64(binary.LittleEndian.Uint64(block[last%blockWords*8:])&(1<<(bit%64)-1)))
}

func isSet(block *[blockSize]byte, bit uint64) bool { return block[bit/8%blockSize]>>(bit%8)&1 != 0 }
