package fence

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"sort"

	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/internal/util/wire"
)

// Cursor walks the blocks of a table in key order. It reads the mapping, so
// every call must run under the file's fault guard. A move returns false at
// the end or on an error, which Err then holds. A cursor serves one goroutine.
type Cursor struct {
	// Block is the block that the cursor is at.
	Block Block
	// Err is the error that stopped the cursor, until the next Reset.
	Err error
	// Recheck makes the cursor verify checksums even if they have passed before, and also check that the fence
	// pointers and slots agree with the records.
	Recheck bool

	x         *Index
	partition int    // the index partition that is loaded, or -1
	data      []byte // that partition without its checksum
	slots     []byte
	prefix    []byte // the prefix that the partition's keys share, which its records omit
	scratch   []byte

	slot        int
	first, last []byte // the block's bounds, without the prefix
}

// Reset points the cursor at an index, keeping its buffer.
func (c *Cursor) Reset(x *Index) {
	x.decode()
	c.x = x
	c.partition = -1
	c.Err = nil
}

// SeekGE moves to the first block whose largest key is at or above key.
func (c *Cursor) SeekGE(key []byte) bool {
	// Start in the last index partition that begins strictly below key. Even if the next one begins with key
	// itself, this one may end with newer versions of key.
	below := c.x.below(key)
	if below == 0 {
		return c.SeekPartition(0)
	}
	if !c.load(below - 1) {
		return false
	}
	slot := c.search(key)
	if c.Err != nil {
		return false
	}
	if slot < c.count() {
		return slot == c.slot || c.at(slot)
	}
	// No block in this partition reaches key. Decode the last record anyway, to detect a truncated file: if the
	// file was cut inside this page, the slots read as zeros without a fault.
	return c.at(slot-1) && c.Next()
}

// search returns the first slot whose largest key is at or above key, which
// lies above the partition's first key.
func (c *Cursor) search(key []byte) int {
	c.slot = -1
	if !bytes.HasPrefix(key, c.prefix) {
		return c.count()
	}
	// A slot, read as one number, has the abbreviation in its high half. The
	// loop is that of base.CountBelow.
	abbrev := abbreviate(key, len(c.prefix))
	lo := 0
	target := uint64(abbrev) << 32
	for n := c.count() + 1; n > 1; {
		half := n >> 1
		_, below := bits.Sub64(binary.LittleEndian.Uint64(c.slots[(lo+half-1)*slotSize:]), target, 0)
		lo += half & -int(below)
		n -= half
	}
	// Slots with equal abbreviations are told apart by their full keys. The first such slot is nearly always the
	// answer, so it is tried first.
	rest := key[len(c.prefix):]
	for hi, mid := c.count(), lo; lo < hi && c.abbrev(lo) == abbrev; mid = int(uint(lo+hi) >> 1) {
		if c.abbrev(mid) == abbrev && c.at(mid) && bytes.Compare(c.last, rest) < 0 {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo
}

// SeekLT moves to the last block whose smallest key is below key.
func (c *Cursor) SeekLT(key []byte) bool {
	if c.SeekGE(key) {
		return c.CompareFirst(key) < 0 || c.Prev()
	}
	return c.Err == nil && c.load(len(c.x.abbrevs)-1) && c.at(c.count()-1)
}

// SeekPartition moves to the first block of partition i.
func (c *Cursor) SeekPartition(i int) bool { return c.load(i) && c.at(0) }

// Next moves to the next block.
func (c *Cursor) Next() bool {
	if c.slot+1 < c.count() {
		return c.at(c.slot + 1)
	}
	return c.partition+1 < len(c.x.abbrevs) && c.SeekPartition(c.partition+1)
}

// Prev moves to the previous block.
func (c *Cursor) Prev() bool {
	if c.slot > 0 {
		return c.at(c.slot - 1)
	}
	return c.partition > 0 && c.load(c.partition-1) && c.at(c.count()-1)
}

// Bisect moves forward to the last block at which early is true, by binary search. It takes early to be true at the
// current block, and asks it with the cursor at later ones. Once it is false it must stay so.
func (c *Cursor) Bisect(early func() bool) bool {
	partition := c.partition
	slot := c.slot
	passed := sort.Search(len(c.x.abbrevs)-partition-1, func(i int) bool {
		return !c.SeekPartition(partition+1+i) || !early()
	})
	if passed > 0 {
		slot = 0
	}
	if c.Err != nil || !c.load(partition+passed) {
		return false
	}
	slot += sort.Search(c.count()-slot-1, func(i int) bool { return !c.at(slot+1+i) || !early() })
	return c.Err == nil && c.at(slot)
}

// OneKey reports whether all entries of the block have the same key.
func (c *Cursor) OneKey() bool { return bytes.Equal(c.first, c.last) }

// AppendFirst appends the block's smallest key.
func (c *Cursor) AppendFirst(dst []byte) []byte { return append(append(dst, c.prefix...), c.first...) }

// CompareFirst compares the block's smallest key with key.
func (c *Cursor) CompareFirst(key []byte) int { return c.compare(c.first, key) }

// CompareLast compares the block's largest key with key.
func (c *Cursor) CompareLast(key []byte) int { return c.compare(c.last, key) }

func (c *Cursor) compare(suffix, key []byte) int {
	if !bytes.HasPrefix(key, c.prefix) {
		return bytes.Compare(c.prefix, key)
	}
	return bytes.Compare(suffix, key[len(c.prefix):])
}

func (c *Cursor) count() int { return len(c.slots) / slotSize }

func (c *Cursor) abbrev(slot int) uint32 {
	return binary.LittleEndian.Uint32(c.slots[slot*slotSize+4:])
}

// load makes the given index partition the current one. It verifies the checksum the first time that the partition
// is read, or every time if Recheck is set.
func (c *Cursor) load(partition int) bool {
	if partition == c.partition {
		return true
	}
	x := c.x
	start := x.fences[partition].partition
	size := x.fences[partition+1].partition - start
	first := x.key(partition)
	mem.Prefetch(first[:min(len(first), 1)])
	x.file.Prefetch(x.offset+start, min(size, 2*targetPartitionSize))
	c.partition = -1
	check := c.Recheck || !x.checked.Has(partition)
	if check {
		x.file.WillReadAround(x.offset + start)
	}
	data, err := x.file.Slice(x.offset+start, size, &c.scratch)
	if err != nil {
		c.Err = err
		return false
	}
	if check {
		if _, ok := wire.Unseal(data, start); !ok {
			return c.fail(partition, "block index checksum mismatch")
		}
		x.checked.Add(partition)
	}
	data = data[:len(data)-wire.SumSize]
	count := binary.LittleEndian.Uint32(data)
	shared := binary.LittleEndian.Uint32(data[4:])
	if count == 0 || count > uint32((len(data)-partitionHeaderSize)/slotSize) || shared > uint32(len(first)) {
		return c.fail(partition, "malformed block index")
	}
	c.partition = partition
	c.data = data
	c.prefix = first[:shared]
	c.slots = data[partitionHeaderSize:][:count*slotSize]
	return true
}

// at decodes the record of a slot. The block's length comes last in it and is
// never zero, so a record whose end reads as zeros is refused.
func (c *Cursor) at(slot int) bool {
	start := binary.LittleEndian.Uint32(c.slots[slot*slotSize:])
	if start < uint32(partitionHeaderSize+len(c.slots)) || start > uint32(len(c.data)) {
		return c.fail(c.partition, "malformed block index")
	}
	r := wire.Reader{Rest: c.data[start:]}
	c.slot, c.first, c.last = slot, r.Bytes(), r.Bytes()
	offset := c.x.fences[c.partition].data + r.Int()
	length := r.Int()
	if length == 0 || length > c.x.fences[c.partition+1].data-offset {
		return c.fail(c.partition, "malformed block index")
	}
	if c.Recheck && (slot == 0 && c.CompareFirst(c.x.key(c.partition)) != 0 ||
		c.abbrev(slot) != abbreviate(c.last, 0)) {
		return c.fail(c.partition, "the block index disagrees with its fence or its slots")
	}
	c.Block = Block{Offset: offset, Length: length}
	return true
}

func (c *Cursor) fail(partition int, reason string) bool {
	c.Err = c.x.file.Corrupt(c.x.offset+c.x.fences[partition].partition, reason)
	return false
}
