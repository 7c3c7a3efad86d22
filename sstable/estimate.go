package sstable

import (
	"runtime/debug"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
)

// SizeOf estimates the share of the file that the keys in span take: that of
// the blocks it overlaps. It is never zero.
func (r *Reader) SizeOf(span base.Span) int64 {
	extent, err := r.extent(span)
	if err != nil { // whoever reads those blocks will report it
		extent = r.index.Extent(span.Start, span.End)
	}
	share := float64(extent.Length) / float64(max(r.footer.offsets[sectionFilter], 1))
	return max(int64(share*float64(r.file.Size())), 1)
}

func (r *Reader) extent(span base.Span) (_ fence.Block, err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var c fence.Cursor
	c.Reset(r.index)
	if !c.SeekGE(span.Start) {
		return fence.Block{}, c.Err
	}
	from := c.Block.Offset
	if !c.SeekLT(span.End) {
		return fence.Block{}, c.Err
	}
	return fence.Block{Offset: from, Length: c.Block.Offset + c.Block.Length - from}, nil
}

// KeyPast returns a key above start with about so many bytes of the table
// between the two, or nil if the table ends first. It reads nothing.
func (r *Reader) KeyPast(start []byte, size int64) []byte { return r.index.KeyPast(start, size) }
