package fence

import (
	"encoding/binary"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
)

const (
	partitionHeaderSize = 8 // block count, shared prefix length
	slotSize            = 8 // abbreviated last key, record offset

	// An index partition this small takes a few cache lines to search and one page to read.
	targetPartitionSize = 1 << 10
	maxPartitionSize    = 1 << 20
	// A partition grows to this many times what its fence costs on the heap,
	// which keeps the heap under a tenth of the index for long keys too.
	partitionPerFence = 16

	// What a block takes in a partition besides its keys.
	typicalOverhead = slotSize + 8
	maxOverhead     = slotSize + 2*binary.MaxVarintLen32 + 2*binary.MaxVarintLen64
)

// Builder encodes the index of one table. The zero value is ready to use.
type Builder struct {
	partitions []byte
	fences     []byte
	numFences  int
	last       []byte // the largest key in a finished partition
	end        int64  // where the last block ends

	// The partition being filled.
	blocks []pendingBlock
	keys   []byte // first and last key of each block, end to end
	shared int    // length of the prefix common to all of them
}

type pendingBlock struct {
	firstLen, lastLen int
	Block
}

// Reset starts another index, keeping the buffers.
func (b *Builder) Reset() {
	*b = Builder{partitions: b.partitions[:0], fences: b.fences[:0], blocks: b.blocks[:0], keys: b.keys[:0]}
}

// BufferBytes returns about how much of the heap the builder holds.
func (b *Builder) BufferBytes() int {
	return cap(b.partitions) + cap(b.fences) + cap(b.keys) + cap(b.last)
}

// Add records the next block and its smallest and largest key.
func (b *Builder) Add(first, last []byte, block Block) {
	if n := len(b.blocks); n > 0 {
		b.finishIfFull(first, last)
	}
	if len(b.blocks) == 0 {
		b.shared = base.SharedLen(first, last)
	} else {
		b.shared = base.SharedLen(b.keys[:b.shared], last)
	}
	b.blocks = append(b.blocks, pendingBlock{len(first), len(last), block})
	b.keys = append(append(b.keys, first...), last...)
	b.end = block.Offset + block.Length
}

// finishIfFull ends the current index partition if it has reached its target size, or if adding a block with the
// given first and last keys could take it past maxPartitionSize.
func (b *Builder) finishIfFull(first, last []byte) {
	n := len(b.blocks)
	size := n*typicalOverhead + len(b.keys) - 2*n*b.shared
	target := max(targetPartitionSize, partitionPerFence*(b.blocks[0].firstLen+fenceHeapSize))

	// One more block may shorten the prefix, and so lengthen every record.
	shared := base.SharedLen(b.keys[:b.shared], last)
	grown := partitionHeaderSize + wire.SumSize + (n+1)*(maxOverhead-2*shared) + len(b.keys) + len(first) + len(last)
	if size >= target || grown > maxPartitionSize {
		b.finishPartition()
	}
}

// finishPartition encodes the pending blocks as one index partition, and adds the fence pointer that leads to it.
func (b *Builder) finishPartition() {
	start := len(b.partitions)
	s := binary.LittleEndian.AppendUint32(b.partitions, uint32(len(b.blocks)))
	s = binary.LittleEndian.AppendUint32(s, uint32(b.shared))
	slot := len(s)
	s = append(s, make([]byte, slotSize*len(b.blocks))...)

	keys := b.keys
	origin := b.blocks[0].Offset
	var last []byte
	for _, p := range b.blocks {
		first := keys[:p.firstLen]
		last = keys[p.firstLen:][:p.lastLen]
		keys = keys[p.firstLen+p.lastLen:]
		binary.LittleEndian.PutUint32(s[slot:], uint32(len(s)-start))
		binary.LittleEndian.PutUint32(s[slot+4:], abbreviate(last, b.shared))
		slot += slotSize
		s = wire.AppendBytes(s, first[b.shared:])
		s = wire.AppendBytes(s, last[b.shared:])
		s = binary.AppendUvarint(s, uint64(p.Offset-origin))
		s = binary.AppendUvarint(s, uint64(p.Length))
	}
	b.partitions = wire.Seal(s, start, int64(start))

	b.fences = wire.AppendBytes(b.fences, b.keys[:b.blocks[0].firstLen])
	b.fences = binary.AppendUvarint(b.fences, uint64(start))
	b.fences = binary.AppendUvarint(b.fences, uint64(origin))
	b.numFences++
	b.last = append(b.last[:0], last...)
	b.blocks = b.blocks[:0]
	b.keys = b.keys[:0]
}

// Finish returns the block index and the fence pointers. At least one block
// must have been added.
func (b *Builder) Finish() (partitions, fences []byte) {
	b.finishPartition()
	fences = binary.AppendUvarint(nil, uint64(b.numFences))
	fences = append(fences, b.fences...)
	fences = wire.AppendBytes(fences, b.last)
	fences = binary.AppendUvarint(fences, uint64(len(b.partitions)))
	fences = binary.AppendUvarint(fences, uint64(b.end))
	return b.partitions, fences
}

// abbreviate returns the four bytes of key that follow the first skip, as a number that sorts as they do.
func abbreviate(key []byte, skip int) uint32 { return uint32(base.Abbreviate(key, skip) >> 32) }
