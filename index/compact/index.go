package compact

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
)

// Index is an index open for reading. It is safe for concurrent use, and keeps
// 16 bytes in memory for each 10,000 keys.
type Index struct {
	header
	name    string
	r       io.ReaderAt
	file    io.Closer // nil if r is the caller's
	table   []byte    // the bucket headers
	keys    uint64
	windows []int
	closed  atomic.Bool
}

// Open maps the index at path.
func Open(path string) (*Index, error) {
	f, err := fileutil.OpenMappedReader(path)
	if err != nil {
		return nil, err
	}
	x, err := NewIndex(f, f.Size(), path)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	x.file = f
	x.windows = nearWindows
	return x, nil
}

// NewIndex reads the index at the start of r, which has size bytes and is called
// name in errors. That takes two reads. A look-up then takes one, of at most
// 11 KiB, or two if the keys were picked for their hashes.
func NewIndex(r io.ReaderAt, size int64, name string) (*Index, error) {
	x := &Index{name: name, r: r, windows: farWindows}
	if err := x.readHeader(size); err != nil {
		return nil, err
	}
	if err := x.readTable(size); err != nil {
		return nil, err
	}
	return x, nil
}

func (x *Index) readHeader(size int64) error {
	var b [headerSize]byte
	n := min(max(size, 0), headerSize)
	if err := x.read(b[:n], 0); err != nil {
		return err
	}
	x.header = header{maxValue: le.Uint64(b[8:]), buckets: le.Uint32(b[16:])}
	switch known := min(n, int64(len(magic))); {
	case string(b[:known]) != magic[:known]:
		return base.Corrupt(x.name, 0, "it does not begin as a compact index does")
	case n < headerSize:
		return x.cutShort(size, headerSize)
	case string(x.append(nil)) != string(b[:]):
		return fmt.Errorf("soch: %s is another variant of the compact index format, "+
			"and this release reads version 0: %w",
			x.name, errors.ErrUnsupported)
	case x.maxValue == 0:
		return base.Corrupt(x.name, 8, "the largest value is 0")
	case x.buckets > MaxKeys/keysPerBucket+1:
		return base.Corrupt(x.name, 16, "there are more buckets than an index may have")
	case size < x.entriesStart():
		return x.cutShort(size, x.entriesStart())
	}
	return nil
}

// readTable reads the bucket headers. They have no checksum, so it checks that each
// bucket starts where the one before ends.
func (x *Index) readTable(size int64) error {
	end := x.entriesStart()
	x.table = make([]byte, end-headerSize)
	if err := x.read(x.table, headerSize); err != nil {
		return err
	}
	for at := 0; at < len(x.table); at += bucketHeaderSize {
		raw := x.table[at:]
		where := headerSize + int64(at)
		b := decodeBucket(raw)
		switch {
		case le.Uint16(raw[8:]) != hashSize:
			return base.Corrupt(x.name, where, "a bucket's hash length is not 3")
		case b.domain >= domains || b.entries > maxBucketKeys:
			return base.Corrupt(x.name, where, "a bucket's domain or entry count is impossible")
		case b.offset != end:
			return base.Corrupt(x.name, where, "a bucket does not start where the one before it ends")
		}
		x.keys += uint64(b.entries)
		end += int64(b.entries) * int64(x.entrySize())
	}
	if size < end {
		return x.cutShort(size, end)
	}
	return nil
}

func (x *Index) cutShort(size, need int64) error {
	return base.Corrupt(x.name, size, fmt.Sprintf("it is cut short, and should have at least %d bytes", need))
}

func (x *Index) read(p []byte, offset int64) error {
	if len(p) == 0 {
		return nil
	}
	n, err := x.r.ReadAt(p, offset)
	switch {
	case n == len(p):
		return nil
	case err == nil || err == io.EOF: // wrapped, it is a failure of the reader, such as a lost connection
		return x.cutShort(offset+int64(n), offset+int64(len(p)))
	}
	return err
}

// Len returns the number of keys.
func (x *Index) Len() uint64 { return x.keys }

// Close releases the file that [Open] mapped. The reader given to [NewIndex] stays open.
func (x *Index) Close() error {
	if x.closed.Swap(true) {
		return ErrClosed
	}
	if x.file == nil {
		return nil
	}
	return x.file.Close()
}
