package sstable

import (
	"bytes"
	"context"
	"runtime/debug"
	"sync"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable/internal/block"
	"github.com/zeebo/xxh3"
)

// Summary reads the table's properties.
func (r *Reader) Summary() (s Summary, err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var scratch []byte
	offset, size := r.footer.section(sectionProperties)
	sealed, err := r.file.Slice(offset, size, &scratch)
	if err != nil {
		return Summary{}, err
	}
	b, ok := wire.Unseal(sealed, offset)
	if !ok {
		return Summary{}, r.file.Corrupt(offset, "properties checksum mismatch")
	}
	props, ok := ParseProperties(b)
	if !ok {
		return Summary{}, r.file.Corrupt(offset, "malformed properties")
	}
	return Summary{Size: r.file.Size(), Checksum: r.footer.sum, Properties: props}, nil
}

// verifyBuffers passes the buffers on from one file to the next. In a store of large values, each file would otherwise
// leave one of their size to the garbage collector.
var verifyBuffers = sync.Pool{New: func() any { return new(buffers) }}

// Verify reads the whole file afresh. It checks every checksum, the order of
// the entries, and that the index, the filter, the hash indexes and the
// properties all agree with them.
func (r *Reader) Verify(ctx context.Context) (err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	v := verifier{r: r, buf: verifyBuffers.Get().(*buffers)}
	defer verifyBuffers.Put(v.buf)
	if _, err := readFooter(r.file, &v.buf.stored); err != nil {
		return err
	}
	if _, err := r.fences(&v.buf.stored); err != nil {
		return err
	}
	summary, err := r.Summary()
	if err != nil {
		return err
	}
	offset := r.footer.offsets[sectionFilter]
	r.file.WillRead(offset, r.file.Size()-offset)
	if err := r.filter.Verify(&v.buf.stored); err != nil {
		return err
	}
	if err := v.blocks(ctx); err != nil {
		return err
	}
	if v.seen.finish() != summary.Counts || v.maxSeq > summary.MaxSeq {
		return r.file.Corrupt(r.footer.offsets[sectionProperties], "the properties disagree with the entries")
	}
	return nil
}

type verifier struct {
	r       *Reader
	index   fence.Cursor
	block   block.Cursor
	buf     *buffers
	scratch []byte
	last    []byte
	lastSeq uint64
	maxSeq  uint64
	seen    counter
}

// blocks verifies every data block, and that the blocks in the index cover the data section without a gap.
func (v *verifier) blocks(ctx context.Context) error {
	x := &v.index
	file := v.r.file
	x.Reset(v.r.index)
	x.Recheck = true
	var end, asked int64
	for ok := x.SeekGE(nil); ok; ok = x.Next() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if x.Block.Offset != end {
			return file.Corrupt(end, "the index leaves a gap between blocks")
		}
		end += x.Block.Length
		if asked < end+maxReadahead/2 {
			file.WillRead(asked, maxReadahead)
			asked += maxReadahead
		}
		content, _, err := v.r.readBlock(x.Block, v.buf)
		if err != nil {
			return err
		}
		if err := v.entries(content); err != nil {
			return err
		}
		progress.Add(ctx, x.Block.Length)
	}
	if x.Err != nil {
		return x.Err
	}
	if _, last := v.r.index.Bounds(); end != v.r.footer.offsets[sectionFilter] || !bytes.Equal(last, v.last) {
		return file.Corrupt(end, "the fences disagree with the last block")
	}
	return nil
}

// entries verifies one block's entries: their order, that the first and last keys match the index, and that the
// Bloom filter and a point read of the block find each of them.
func (v *verifier) entries(content []byte) error {
	bad := func(reason string) error { return v.r.file.Corrupt(v.index.Block.Offset, reason) }
	c := &v.block
	if !c.Reset(content) || !c.First() || v.index.CompareFirst(c.Entry.Key) != 0 {
		return bad("the block does not begin with the key in the index")
	}
	for ok := true; ok; ok = c.Next() {
		e := &c.Entry
		order := bytes.Compare(e.Key, v.last)
		newKey := order > 0 || v.seen.Entries == 0
		if !newKey && (order < 0 || e.Tag.Seq() >= v.lastSeq) {
			return bad("entries are out of order")
		}
		v.seen.add(e.Key, e.Value, e.Tag.Kind(), newKey)
		v.last, v.lastSeq, v.maxSeq = append(v.last[:0], e.Key...), e.Tag.Seq(), max(v.maxSeq, e.Tag.Seq())

		hash := xxh3.Hash(e.Key)
		if maybe, err := v.r.filter.MayContain(hash, &v.scratch); err != nil {
			return err
		} else if !maybe {
			return bad("the filter denies a key of this block")
		}
		found, err := block.Get(content, e.Key, hash, v.lastSeq)
		if err != nil || found.Kind != e.Tag.Kind() || !bytes.Equal(found.Value, e.Value) {
			return bad("a search of the block misses one of its entries")
		}
	}
	if c.Malformed || v.index.CompareLast(v.last) != 0 {
		return bad("the block does not end with the key in the index")
	}
	return nil
}
