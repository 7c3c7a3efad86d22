package column

import (
	"bytes"
	"encoding/binary"
	"unsafe"
)

// Column is a mapped column.
type Column struct {
	file  *File
	width uint64
	words [][8]byte // the numbers in place, if they are that wide
}

// Column checks that the file is a column of count numbers of the given width.
func (f *File) Column(count uint64, width int) Column {
	c := Column{file: f, width: uint64(width)}
	if !bytes.Equal(f.Slice(0, HeaderSize), header(count, uint32(width))) {
		f.Fail(0, "the header is not that of %d numbers of %d bytes", count, width)
	}
	if rest := uint64(f.Size() - HeaderSize); rest/c.width != count || rest%c.width != 0 {
		f.Fail(f.Size(), "its length is not that of %d numbers of %d bytes", count, width)
	}
	if width == 8 && len(f.direct) > HeaderSize {
		c.words = unsafe.Slice((*[8]byte)(f.direct[HeaderSize:]), count)
	}
	return c
}

// At returns number i. The caller has checked that there is one.
func (c *Column) At(i uint64) uint64 {
	if i < uint64(len(c.words)) {
		return binary.LittleEndian.Uint64(c.words[i][:])
	}
	return c.load(i)
}

func (c *Column) load(i uint64) uint64 {
	b := c.file.Slice(HeaderSize+i*c.width, c.width)
	if len(b) == 8 {
		return binary.LittleEndian.Uint64(b)
	}
	return uint64(binary.LittleEndian.Uint32(b))
}

// Prefetch starts loading number i into the processor's cache.
func (c *Column) Prefetch(i uint64) { c.file.Prefetch(HeaderSize+i*c.width, 1) }

// Within returns number i, which is damaged unless it is from least to most.
func (c *Column) Within(i, least, most uint64) uint64 {
	n := c.At(i)
	if n < least || n > most {
		c.refuse(i, least, most)
	}
	return n
}

// Expect fails unless number i is n.
func (c *Column) Expect(i, n uint64) { c.Within(i, n, n) }

func (c *Column) refuse(i, least, most uint64) {
	offset := int64(HeaderSize + i*c.width)
	if least == most {
		c.file.Fail(offset, "number %d is %d, not %d", i, c.At(i), least)
	}
	c.file.Fail(offset, "number %d is %d, not from %d to %d", i, c.At(i), least, most)
}
