package blob

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/restic/chunker"
)

// The bounds of [PutOptions.ChunkSize].
const (
	MinChunkSize = 64
	MaxChunkSize = 16 << 20
)

// Past minCutSize, each byte ends a chunk with odds of one in 2^cutBits. That makes chunks of
// 256 KiB on average, and the rolling hash has to look at only half of the bytes.
const (
	minCutSize, maxCutSize = 128 << 10, 1 << 20
	cutBits                = 17
)

// cutter returns the next chunk in the memory of buf, or [io.EOF].
type cutter func(buf []byte) ([]byte, error)

func newCutter(from io.Reader, fixedSize int, polynomial chunker.Pol) cutter {
	from = &strictReader{from: from}
	if fixedSize > 0 {
		return func(buf []byte) ([]byte, error) {
			buf = slices.Grow(buf[:0], fixedSize)[:fixedSize]
			n, err := io.ReadFull(from, buf)
			if err == io.ErrUnexpectedEOF { // a short last chunk; the reader's own error would be wrapped
				err = nil
			}
			return buf[:n], err
		}
	}
	c := chunker.NewWithBoundaries(from, polynomial, minCutSize, maxCutSize)
	c.SetAverageBits(cutBits)
	return func(buf []byte) ([]byte, error) {
		next, err := c.Next(buf)
		return next.Data, err
	}
}

// strictReader wraps read errors, so that a stream that breaks off, as a download may, is not mistaken for a
// short last chunk: both would reach the chunker as [io.ErrUnexpectedEOF]. It also remembers the end of input,
// since a terminal reports that only once.
type strictReader struct {
	from io.Reader
	err  error
}

func (r *strictReader) Read(p []byte) (n int, err error) {
	if r.err == nil {
		if n, r.err = r.from.Read(p); r.err != nil && r.err != io.EOF { //nolint:errorlint // as io.Reader says
			r.err = fmt.Errorf("blob: read the input: %w", r.err)
		}
	}
	return n, r.err
}

// atEnd reports whether err is the plain end of input, rather than a read error that wraps [io.EOF].
func atEnd(err error) bool { return errors.Is(err, io.EOF) && errors.Unwrap(err) == nil }
