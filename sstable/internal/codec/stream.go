package codec

import (
	"encoding/binary"
	"errors"
	"io"
	"iter"
	"slices"
)

// chunkSize is how much Stream compresses at a time. It is a multiple of the 64 KiB that Snappy and LZ4 look back.
const chunkSize = 512 << 10

// maxHeld is how much of a trial's output is held for the block itself. That spares most values of a few megabytes
// from having a part compressed twice.
const maxHeld = 1 << 20

var errCompress = errors.New("block could not be compressed")

// Parts is the content of a block, in pieces that need not be adjacent in memory.
type Parts [][]byte

func (p Parts) size() (n int) {
	for _, part := range p {
		n += len(part)
	}
	return n
}

// chunks yields the content in order, at most chunkSize bytes at a time.
func (p Parts) chunks() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, part := range p {
			for chunk := range slices.Chunk(part, chunkSize) {
				if !yield(chunk) {
					return
				}
			}
		}
	}
}

// write writes the bytes of the content from the offset start up to end.
func (p Parts) write(w io.Writer, start, end int) error {
	for _, part := range p {
		from := max(start, 0)
		to := min(end, len(part))
		if from < to {
			if _, err := w.Write(part[from:to]); err != nil {
				return err
			}
		}
		start -= len(part)
		end -= len(part)
	}
	return nil
}

// Stream is Append for a large block. It writes the block to w as it goes, in memory of a fixed size.
func (e *Encoder) Stream(w io.Writer, src Parts, c Codec) (Codec, error) {
	size := src.size()
	if c == None || !e.shrinks(src, c) {
		return None, src.write(w, 0, size)
	}
	if _, err := w.Write(binary.AppendUvarint(nil, uint64(size))); err != nil {
		return c, err
	}
	switch c {
	case Snappy:
		return c, e.streamSnappy(w, src)
	case LZ4:
		return c, e.streamLZ4(w, src)
	}
	return c, e.streamZstd(w, src)
}

// shrinks reports whether c saves an eighth of src. What is written cannot be taken back, so this takes a trial,
// which ends as soon as it has saved that much.
func (e *Encoder) shrinks(src Parts, c Codec) bool {
	wanted := src.size() / 8
	e.held = e.held[:0]
	e.heldChunks = 0
	for chunk := range src.chunks() {
		out, err := e.compressChunk(chunk, c)
		if err != nil {
			return false
		}
		if c == Snappy && len(e.held) < maxHeld {
			e.held = append(e.held, out...)
			e.heldChunks++
		}
		wanted -= len(chunk) - len(out)
		if wanted <= 0 {
			return true
		}
	}
	return false
}

// compressChunk returns the compressed chunk without the size in front. It is valid until the next call.
func (e *Encoder) compressChunk(chunk []byte, c Codec) ([]byte, error) {
	out, ok := e.compress(e.chunk[:0], chunk, c)
	e.chunk = out
	if !ok {
		return nil, errCompress
	}
	_, n := binary.Uvarint(out)
	return out[n:], nil
}

// streamSnappy relies on Snappy's elements being self-contained: those of successive chunks make one block.
func (e *Encoder) streamSnappy(w io.Writer, src Parts) error {
	if _, err := w.Write(e.held); err != nil {
		return err
	}
	for chunk := range src.chunks() {
		if e.heldChunks > 0 {
			e.heldChunks--
			continue
		}
		out, err := e.compressChunk(chunk, Snappy)
		if err != nil {
			return err
		}
		if _, err := w.Write(out); err != nil {
			return err
		}
	}
	return nil
}

// streamZstd needs the encoder that the trial has made.
func (e *Encoder) streamZstd(w io.Writer, src Parts) error {
	size := src.size()
	e.zstd.ResetContentSize(w, int64(size))
	if err := src.write(e.zstd, 0, size); err != nil {
		return err
	}
	return e.zstd.Close()
}
