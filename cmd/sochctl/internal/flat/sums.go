package flat

import (
	"io"

	"github.com/soch/soch/internal/util/wire"
)

// blockSize is the bytes that one checksum covers. It balances what a look-up fetches beyond its line against the
// size of the checksums, which is a 4,096th of what they cover.
const blockSize = 16 << 10

func sumsSize(bytes int64) int64 { return (bytes/blockSize + min(bytes%blockSize, 1)) * wire.SumSize }

// summer takes the checksum of each block that is written to it.
type summer struct {
	size  int64
	block []byte
	sums  []byte
}

func (s *summer) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), blockSize-len(s.block))
		s.block = append(s.block, rest[:n]...)
		rest = rest[n:]
		s.size += int64(n)
		if len(s.block) == blockSize {
			s.finish()
		}
	}
	return len(p), nil
}

// finish ends the block, and returns the sums so far.
func (s *summer) finish() []byte {
	if len(s.block) > 0 {
		s.sums = le.AppendUint32(s.sums, wire.Sum(s.block, s.size-int64(len(s.block))))
		s.block = s.block[:0]
	}
	return s.sums
}

// checked reads the first size bytes of a source. It returns no byte of a block until the block has matched its
// checksum.
type checked struct {
	from     source
	size     int64
	sums     io.ReaderAt
	mismatch func(offset int64) error
}

// section reads up to n bytes, with one read of the sums and one of the source.
func (c *checked) section(offset, n int64) (*blockReader, error) {
	if offset >= c.size || n == 0 {
		return &blockReader{blocks: io.NopCloser(nil)}, nil
	}
	end := offset + min(n, c.size-offset)
	r := &blockReader{checked: c, next: offset / blockSize * blockSize, start: offset, end: end}
	r.unused = make([]byte, sumsSize(end-r.next))
	if n, err := c.sums.ReadAt(r.unused, sumsSize(r.next)); n < len(r.unused) {
		return nil, err
	}
	r.blocks = c.from.Section(r.next, min(int64(len(r.unused)/wire.SumSize)*blockSize, c.size-r.next))
	return r, nil
}

func (c *checked) ReadAt(p []byte, offset int64) (int, error) {
	r, err := c.section(offset, int64(len(p)))
	if err != nil {
		return 0, err
	}
	defer r.Close() //nolint:errcheck // only read
	n, err := io.ReadFull(r, p)
	if err == io.ErrUnexpectedEOF { //nolint:errorlint // wrapped, it is the source's
		err = io.EOF
	}
	return n, err
}

// blockReader reads [start, end) out of the blocks that cover it.
type blockReader struct {
	*checked
	start, end int64
	blocks     io.ReadCloser
	next       int64  // the offset of the next block
	unused     []byte // sums, from that block's on
	ready      []byte
	err        error
	block      [blockSize]byte
}

func (r *blockReader) Read(p []byte) (int, error) {
	if len(r.ready) == 0 && r.err == nil {
		r.err = r.load()
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *blockReader) load() error {
	if r.next >= r.end {
		return io.EOF
	}
	block := r.block[:min(blockSize, r.size-r.next)]
	if _, err := io.ReadFull(r.blocks, block); err != nil && err != io.EOF { // wrapped, it is the source's
		return err
	} else if err != nil || wire.Sum(block, r.next) != le.Uint32(r.unused) {
		return r.mismatch(r.next)
	}
	r.ready = block[max(r.start-r.next, 0):min(r.end-r.next, int64(len(block)))]
	r.next += blockSize
	r.unused = r.unused[wire.SumSize:]
	return nil
}

func (r *blockReader) Close() error { return r.blocks.Close() }
