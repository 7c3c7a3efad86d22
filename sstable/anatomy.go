package sstable

import (
	"bytes"
	"context"
	"runtime/debug"

	"github.com/soch/soch/index"
	"github.com/soch/soch/sstable/internal/block"
)

// Section is a part of a table file.
type Section struct {
	Name string
	index.Block
}

// Sections returns the parts of the file, in order.
func (r *Reader) Sections() []Section {
	sections := []Section{{"blocks", index.Block{Length: r.DataSize()}}}
	for s, name := range [...]string{sectionFilter: "filter", sectionProperties: "properties", sectionIndex: "block index", sectionFences: "fences"} {
		if offset, size := r.footer.section(s); name != "" {
			sections = append(sections, Section{name, index.Block{Offset: offset, Length: size}})
		}
	}
	return append(sections, Section{"footer", index.Block{Offset: r.footer.offsets[sectionFooter], Length: footerSize}})
}

// BlockInfo describes a data block.
type BlockInfo struct {
	index.Block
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
	var x index.Cursor
	var buf buffers
	x.Reset(r.index)
	for ok, fence := x.SeekGE(nil), 0; ok && ctx.Err() == nil; ok = x.Next() {
		if fence+1 < r.index.Stretches() && x.Block.Offset >= r.index.Stretch(fence+1).Offset {
			fence++
		}
		info := BlockInfo{Block: x.Block, Fence: fence}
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

func (info *BlockInfo) read(content []byte) bool {
	var c block.Cursor
	for ok := c.Reset(content) && c.First(); ok; ok = c.Next() {
		if info.Entries++; info.Entries == 1 {
			info.First = bytes.Clone(c.Entry.Key)
		}
		info.Last = append(info.Last[:0], c.Entry.Key...)
	}
	info.ContentSize, info.Shape = len(content), block.ShapeOf(content)
	return info.Entries > 0 && !c.Malformed
}
