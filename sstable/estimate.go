package sstable

import (
	"runtime/debug"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
)

// SizeOf estimates how many bytes of the file the keys in span take, from the share of the data blocks that span
// overlaps. The result is never zero.
func (r *Reader) SizeOf(span base.Span) int64 {
	extent, err := r.extent(span)
	if err != nil { // whoever reads those blocks will report it
		extent = r.index.Extent(span.Start, span.End)
	}
	share := float64(extent.Length) / float64(max(r.footer.offsets[sectionFilter], 1))
	return max(int64(share*float64(r.file.Size())), 1)
}

// extent returns the range of the file that holds the data blocks that overlap span.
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

// KeyPast returns a key above start with about size bytes of the table between the two, or nil if the table ends
// first. It uses only the fence pointers, and reads nothing from the file.
func (r *Reader) KeyPast(start []byte, size int64) []byte { return r.index.KeyPast(start, size) }
