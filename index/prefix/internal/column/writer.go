package column

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/soch/soch/vfs"
)

// Writer appends to a file, and can go back to change what it wrote. That is
// free within the last window, and a system call before it.
type Writer struct {
	out     *Output
	name    string
	file    vfs.File
	window  int
	flushed int64
	held    []byte
}

// Size returns the file's length.
func (w *Writer) Size() int64 { return w.flushed + int64(len(w.held)) }

// Append adds b at the end.
func (w *Writer) Append(b []byte) {
	for len(b) > 0 {
		if w.held == nil {
			w.held = make([]byte, 0, w.window)
		}
		n := copy(w.held[len(w.held):cap(w.held)], b)
		w.held = w.held[:len(w.held)+n]
		b = b[n:]
		if len(w.held) == cap(w.held) {
			w.drain()
		}
	}
}

func (w *Writer) drain() {
	w.write(w.held, w.flushed)
	w.flushed = w.Size()
	w.held = w.held[:0]
}

func (w *Writer) write(b []byte, offset int64) {
	if w.out.err == nil && len(b) > 0 {
		_, w.out.err = w.file.WriteAt(b, offset)
	}
}

// Flush writes what is held, and gives up the buffer.
func (w *Writer) Flush() {
	w.drain()
	w.held = nil
}

// Skip adds n bytes that Patch will fill.
func (w *Writer) Skip(n int64) {
	w.Flush()
	w.flushed += n
}

// Patch changes bytes before the end.
func (w *Writer) Patch(offset int64, b []byte) {
	early := min(max(w.flushed-offset, 0), int64(len(b)))
	w.write(b[:early], offset)
	if rest := b[early:]; len(rest) > 0 {
		copy(w.held[offset+early-w.flushed:], rest)
	}
}

// Section flushes, and returns a part of the file for reading.
func (w *Writer) Section(offset, n int64) *io.SectionReader {
	w.Flush()
	return io.NewSectionReader(w, offset, n)
}

// ReadAt reads what has been flushed.
func (w *Writer) ReadAt(b []byte, offset int64) (int, error) {
	if w.out.err != nil {
		return 0, w.out.err
	}
	return w.file.ReadAt(b, offset)
}

// Discard removes a scratch file.
func (w *Writer) Discard() {
	o := w.out
	if i := slices.Index(o.files, w); i >= 0 {
		o.files = slices.Delete(o.files, i, i+1)
		w.held = nil
		o.Fail(w.file.Close())
		o.Fail(o.fs.Remove(o.path(w.name)))
	}
}

// Builder writes a column.
type Builder struct {
	*Writer
	width int64
	word  [8]byte
}

// Column makes a column of numbers that are width bytes each.
func (o *Output) Column(name string, width int) *Builder {
	return newBuilder(o.Create(name), width)
}

// LesserColumn is Column with a small window, for those of which there may be many.
func (o *Output) LesserColumn(name string, width int) *Builder {
	w := o.Create(name)
	w.window = max(w.window/16, 1)
	return newBuilder(w, width)
}

func newBuilder(w *Writer, width int) *Builder {
	w.Append(make([]byte, HeaderSize))
	return &Builder{Writer: w, width: int64(width)}
}

func (c *Builder) encode(n uint64) []byte {
	binary.LittleEndian.PutUint64(c.word[:], n)
	return c.word[:c.width]
}

// Add appends a number.
func (c *Builder) Add(n uint64) { c.Append(c.encode(n)) }

// Set changes number i.
func (c *Builder) Set(i, n uint64) { c.Patch(HeaderSize+int64(i)*c.width, c.encode(n)) }

// Finish fills in the header.
func (c *Builder) Finish() {
	c.Patch(0, header(uint64((c.Size()-HeaderSize)/c.width), uint32(c.width)))
	c.Flush()
}

func header(count uint64, width uint32) []byte {
	b := binary.LittleEndian.AppendUint32(nil, magic)
	b = binary.LittleEndian.AppendUint32(b, version)
	b = binary.LittleEndian.AppendUint64(b, count)
	return binary.LittleEndian.AppendUint32(b, width)
}
