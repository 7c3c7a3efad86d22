package sstable

import (
	"bytes"
	"errors"
	"io"
	"runtime/debug"
	"slices"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable/internal/block"
	"github.com/soch/soch/vfs"
)

// A value file is an SSTable with one entry in each block, so a value reference needs only the file's number and
// the block's offset and length.

// ValueLayout returns the layout of a value file.
func ValueLayout(c Codec) Layout { return Layout{BlockSize: 1, Codec: c} }

// ValueBuffer holds the buffers and read-ahead state for reading value files. Reusing it reuses its memory.
type ValueBuffer struct {
	buf   buffers
	block block.Cursor
	ahead valueReadahead
}

// value returns the value of the first entry in a block's content, and reports whether that entry has the given
// key.
func (b *ValueBuffer) value(content, key []byte) ([]byte, bool) {
	ok := b.block.Reset(content) && b.block.First() && bytes.Equal(b.block.Entry.Key, key)
	return b.block.Entry.Value, ok
}

// trim drops the buffers if a large value has grown them.
func (b *ValueBuffer) trim() {
	if b.buf.isLarge() {
		b.buf.trim()
		b.block = block.Cursor{} // It points into them.
	}
}

// AppendValue appends the value of key, which lies at ref in this value file.
func (r *Reader) AppendValue(dst, key []byte, ref base.ValueRef, b *ValueBuffer) (_ []byte, err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	defer b.trim()
	value, mapped, err := r.readValue(key, ref, b)
	if err != nil {
		return nil, err
	}
	// A buffer that is about to be dropped can be the result, in place of a new one of the same size.
	if !mapped && len(dst) == 0 && cap(dst) < len(value) && len(value) > keptBuffer {
		return slices.Clip(value), nil
	}
	return append(dst, value...), nil
}

// Value returns the value of key, which lies at ref in this value file. It is valid until the next use of b, which
// keeps its memory however large that is.
func (r *Reader) Value(key []byte, ref base.ValueRef, b *ValueBuffer) (_ []byte, err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	value, mapped, err := r.readValue(key, ref, b)
	if err != nil || !mapped {
		return value, err
	}
	b.buf.decoded = append(b.buf.decoded[:0], value...) // The caller reads it outside the fault guard.
	return b.buf.decoded, nil
}

// readValue returns the value at ref, and whether it lies in the mapping and not in b. It must run under the fault
// guard.
func (r *Reader) readValue(key []byte, ref base.ValueRef, b *ValueBuffer) (value []byte, mapped bool, err error) {
	b.ahead.advance(r, ref)
	content, used, err := r.readBlock(fence.Block{Offset: ref.Offset, Length: ref.Length}, &b.buf)
	if err != nil {
		return nil, false, err
	}
	value, ok := b.value(content, key)
	if !ok {
		return nil, false, r.file.Corrupt(ref.Offset, "the block is not the value that a table names")
	}
	stored := b.buf.stored
	wasCopied := cap(stored) > 0 && &content[0] == &stored[:1][0]
	return value, used == None && !wasCopied, nil
}

// SalvageValue reads a value from a file that need not open as a table.
func SalvageValue(engine base.EngineKey, fs vfs.FS, path string, key []byte, ref base.ValueRef) ([]byte, error) {
	base.Admit(engine)
	f, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	sealed := make([]byte, min(ref.Length, 2*base.MaxValueSize))
	if _, err := f.ReadAt(sealed, ref.Offset); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if stored, ok := wire.Unseal(sealed, ref.Offset); ok && len(stored) > 0 {
		if value, ok := new(ValueBuffer).value(new(salvage).decode(stored), key); ok {
			return value, nil
		}
	}
	return nil, base.Corrupt(path, ref.Offset, "the value is lost")
}
