package sstable

import (
	"bytes"
	"context"
	"runtime/debug"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/sstable/internal/block"
)

// Section is a part of a table file.
type Section struct {
	Name string
	fence.Block
}

// Sections returns the parts of the file, in order.
func (r *Reader) Sections() []Section {
	sections := []Section{{"blocks", fence.Block{Length: r.DataSize()}}}
	names := [...]string{
		sectionFilter: "filter", sectionProperties: "properties", sectionIndex: "block index", sectionFences: "fences",
	}
	for s, name := range names {
		offset, size := r.footer.section(s)
		sections = append(sections, Section{name, fence.Block{Offset: offset, Length: size}})
	}
	return append(sections, Section{"footer", fence.Block{Offset: r.footer.offsets[sectionFooter], Length: FooterSize}})
}

// BlockInfo describes a data block.
type BlockInfo struct {
	fence.Block
	// Fence is the number of the fence pointer that leads to it.
	Fence int
	// Damage says why the block cannot be read; the rest is then unknown.
	Damage      error
	Codec       Codec
	ContentSize int
	Entries     int
	First, Last []byte
	block.Shape
}

// Blocks describes each data block in turn.
func (r *Reader) Blocks(ctx context.Context, visit func(BlockInfo)) (err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var x fence.Cursor
	var buf buffers
	x.Reset(r.index)
	for ok, partition := x.SeekGE(nil), 0; ok && ctx.Err() == nil; ok = x.Next() {
		if partition+1 < r.index.Partitions() && x.Block.Offset >= r.index.Partition(partition+1).Offset {
			partition++
		}
		info := BlockInfo{Block: x.Block, Fence: partition}
		var content []byte
		if content, info.Codec, info.Damage = r.readBlock(x.Block, &buf); info.Damage == nil && !info.read(content) {
			info.Damage = r.file.Corrupt(x.Block.Offset, block.ErrMalformed.Error())
		}
		visit(info)
	}
	if x.Err != nil {
		return x.Err
	}
	return ctx.Err()
}

// read fills in info from a block's decompressed content, and reports whether the block is well formed.
func (info *BlockInfo) read(content []byte) bool {
	var c block.Cursor
	for ok := c.Reset(content) && c.First(); ok; ok = c.Next() {
		info.Entries++
		if info.Entries == 1 {
			info.First = bytes.Clone(c.Entry.Key)
		}
		info.Last = append(info.Last[:0], c.Entry.Key...)
	}
	info.ContentSize, info.Shape = len(content), block.ShapeOf(content)
	return info.Entries > 0 && !c.Malformed
}
