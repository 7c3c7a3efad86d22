package mph

import (
	"bytes"
	"encoding/binary"

	"github.com/soch/soch/index/prefix/internal/column"
)

// Table is a mapped hash. Its reads fail as those of its file do.
type Table struct {
	layout
	File   *column.File
	stride uint64 // blocks in a shard
}

// Open checks that the file is a hash of count keys.
func Open(f *column.File, count uint64) Table {
	h := f.Slice(0, headerSize)
	t := Table{File: f, layout: layout{
		count:     count,
		placed:    binary.LittleEndian.Uint64(h[16:]),
		shardBits: binary.LittleEndian.Uint32(h[24:]),
		levels:    make([]uint64, min(binary.LittleEndian.Uint32(h[28:]), maxLevels)),
	}}
	for i := range t.levels {
		t.levels[i] = uint64(binary.LittleEndian.Uint32(h[levelsAt+4*i:]))
	}
	if !bytes.Equal(h, t.header()) || t.placed > count || t.shardBits > maxShardBits {
		f.Fail(0, "the header is not that of a hash of %d prefixes", count)
	}
	if t.stride = t.shardBlocks(); uint64(f.Size()) != headerSize+t.stride*blockSize<<t.shardBits {
		f.Fail(0, "the header does not fit the file's length")
	}
	return t
}

// Placed returns the first of the slots that Slot does not lead to.
func (t *Table) Placed() uint64 { return t.placed }

// prefetchedLevels place 94% of the hashes. Their misses overlap, where a branch
// between them that goes either way would make them queue.
const prefetchedLevels = 3

// Slot returns the slot of a hash, unless no level places it. A hash that was
// never added may get another's slot.
func (t *Table) Slot(hash uint64) (slot uint64, ok bool) {
	first := shardOf(hash, t.shardBits) * t.stride
	for level, start := 0, first; level < min(prefetchedLevels, len(t.levels)); level++ {
		at, _ := pick(hash, level, t.levels[level])
		t.File.Prefetch(headerSize+(start+at)*blockSize, 1)
		start += t.levels[level]
	}
	for level, blocks := range t.levels {
		at, bit := pick(hash, level, blocks)
		offset := headerSize + (first+at)*blockSize
		if block := (*[blockSize]byte)(t.File.Slice(offset, blockSize)); isSet(block, bit) {
			if slot = rank(block, bit); slot >= t.placed {
				t.File.Fail(int64(offset), "a rank is beyond the %d slots", t.placed)
			}
			return slot, true
		}
		first += blocks
	}
	return 0, false
}
