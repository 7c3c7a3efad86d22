package mph

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// shard builds one shard after another in the same memory.
type shard struct {
	layout   // placed counts up
	blocks   []byte
	slots    []entry
	collided []byte
}

// build fills blocks and slots, and returns the entries that no level places.
func (s *shard) build(entries []entry) (unplaced []entry) {
	s.blocks = zeroed(s.blocks, s.shardBlocks()*blockSize)
	s.slots = slices.Grow(s.slots[:0], len(entries))
	rest := s.blocks
	for level, blocks := range s.levels {
		entries = s.buildLevel(entries, level, rest[:blocks*blockSize])
		rest = rest[blocks*blockSize:]
	}
	return entries
}

func (s *shard) buildLevel(entries []entry, level int, picked []byte) (unplaced []entry) {
	blocks := uint64(len(picked) / blockSize)
	s.collided = zeroed(s.collided, blocks*blockSize)
	for _, e := range entries {
		block, bit := pick(e.hash, level, blocks)
		at := block*blockSize + bit/8
		mask := byte(1) << (bit % 8)
		s.collided[at] |= picked[at] & mask
		picked[at] |= mask
	}
	first := s.placed - uint64(len(s.slots))
	for at := 0; at < len(picked); at += 8 {
		word := s.placed
		if at%blockSize != 0 {
			word = binary.LittleEndian.Uint64(picked[at:]) &^ binary.LittleEndian.Uint64(s.collided[at:])
			s.placed += uint64(bits.OnesCount64(word))
		}
		binary.LittleEndian.PutUint64(picked[at:], word)
	}
	s.slots = s.slots[:s.placed-first]
	unplaced = entries[:0]
	for _, e := range entries {
		at, bit := pick(e.hash, level, blocks)
		if block := (*[blockSize]byte)(picked[at*blockSize:]); isSet(block, bit) {
			s.slots[rank(block, bit)-first] = e
		} else {
			unplaced = append(unplaced, e)
		}
	}
	return unplaced
}

func zeroed(b []byte, n uint64) []byte { return append(b[:0], make([]byte, n)...) }
