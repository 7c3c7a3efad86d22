package sstable

import (
	"errors"
	"io"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable/internal/block"
	"github.com/soch/soch/sstable/internal/codec"
	"github.com/soch/soch/sstable/internal/filter"
	"github.com/zeebo/xxh3"
)

// Codec says how a block is compressed.
type Codec = codec.Codec

// The codecs.
const (
	None   = codec.None
	Snappy = codec.Snappy
	LZ4    = codec.LZ4
	Zstd   = codec.Zstd
)

// MaxBlockSize is the largest Layout.BlockSize.
const MaxBlockSize = 4 << 20

const (
	defaultRestartInterval = 8

	// An entry is large if it fills a block by itself and has this size. A smaller one costs its neighbours little.
	minLargeEntry = 8 << 10

	// writeSize is the size and alignment of writes. Linux caches a file in
	// pieces as large as the writes that made it, and maps a piece of this size
	// with one TLB entry. Small writes are quicker, and make reads a sixth slower.
	writeSize      = 2 << 20
	smallWriteSize = 256 << 10
)

// Layout says how to build blocks.
type Layout struct {
	// BlockSize is the size of a block's entries, before compression, at which the block is finished.
	BlockSize int
	// RestartInterval is the entries per restart point, up to 128; zero means 8, or
	// 16 without a hash index.
	RestartInterval int
	Codec           Codec
	NoHashIndex     bool
}

// Summary describes a finished table.
type Summary struct {
	Size int64
	// Checksum is that of the footer.
	Checksum uint32
	// LoadSeq, for a table of a bulk load, is the sequence number of all its
	// entries. It is not known when the file is written, and is not in it.
	LoadSeq uint64
	Properties
}

// NewestSeq returns a bound on the sequence numbers that the entries are read with.
func (s *Summary) NewestSeq() uint64 { return max(s.MaxSeq, s.LoadSeq) }

// ErrOrder is returned by Add for an entry that does not follow the last one.
var ErrOrder = errors.New("soch: table entries are out of order")

// Writer writes one table after another, reusing its buffers. It serves one
// goroutine. After an error the table is lost; Reset starts afresh.
type Writer struct {
	// SmallWrites makes the writer use smallWriteSize instead of writeSize. It suits a file that will not see many
	// point reads.
	SmallWrites bool
	// MaxWriteSize, unless it is zero, bounds the writes and with them the buffer.
	MaxWriteSize int64

	file    io.WriterAt
	written int64
	buf     []byte // output that is not yet in the file, and goes at offset written

	layout     Layout
	largeEntry int // An entry of this size gets a block of its own.
	block      block.Builder
	encoder    codec.Encoder
	first      []byte // key of the block's first entry
	last       []byte
	lastSeq    uint64
	lastHash   uint64

	index     fence.Builder
	filter    filter.Builder
	counter   counter
	expiries  expiries
	maxSeq    uint64
	lastBlock fence.Block
}

// Reset starts a table in an empty file.
func (w *Writer) Reset(engine base.EngineKey, file io.WriterAt, layout Layout) {
	base.Admit(engine)
	w.file = file
	w.written = 0
	w.buf = w.buf[:0]
	w.last = w.last[:0]
	w.counter = counter{}
	w.expiries = expiries{}
	w.maxSeq = 0
	w.filter.Reset()
	w.index.Reset()
	w.startBlock(layout)
}

// SetLayout ends the current block and builds the next ones another way.
func (w *Writer) SetLayout(layout Layout) error {
	err := w.finishBlock()
	w.startBlock(layout)
	return err
}

func (w *Writer) startBlock(layout Layout) {
	if layout.RestartInterval <= 0 {
		layout.RestartInterval = defaultRestartInterval
		if layout.NoHashIndex {
			layout.RestartInterval *= 2
		}
	}
	layout.BlockSize = min(layout.BlockSize, MaxBlockSize)
	w.layout = layout
	w.largeEntry = max(layout.BlockSize, minLargeEntry)
	w.block.Reset(min(layout.RestartInterval, block.MaxRestartInterval), !layout.NoHashIndex)
}

// Size returns the length of the finished blocks.
func (w *Writer) Size() int64 { return w.written + int64(len(w.buf)) }

// Entries returns how many entries have been added.
func (w *Writer) Entries() int64 { return w.counter.Entries }

// LastBlock returns the place of the last block that was finished.
func (w *Writer) LastBlock() fence.Block { return w.lastBlock }

// Add appends an entry. Keys must ascend, and the versions of one key must come newest first. A large entry gets a
// block of its own, so that a read of its neighbours does not decode it.
func (w *Writer) Add(key, value []byte, tag base.Tag) error {
	shared := base.SharedLen(w.last, key)
	newKey := shared < len(key) || w.counter.Entries == 0
	if shared < len(w.last) && (!newKey || key[shared] < w.last[shared]) || !newKey && tag.Seq() >= w.lastSeq {
		return ErrOrder
	}
	large := len(key)-shared+len(value) >= w.largeEntry
	if large {
		if err := w.SetLayout(w.layout); err != nil {
			return err
		}
	}
	if newKey {
		w.lastHash = xxh3.Hash(key)
		w.filter.Add(w.lastHash)
		w.last = append(w.last[:0], key...)
	}
	size := w.counter.add(key, value, tag.Kind(), newKey)
	w.expiries.total += size
	if tag.Kind().Expires() {
		expiry, _ := base.SplitExpiry(value)
		w.expiries.add(expiry, size, w.lastHash)
	}
	w.lastSeq = tag.Seq()
	w.maxSeq = max(w.maxSeq, w.lastSeq)

	if large && len(value) >= streamedValue {
		return w.streamBlock(key, value, tag)
	}
	if w.block.Size() == 0 {
		w.first = append(w.first[:0], key...)
	}
	w.block.Add(key, value, tag, shared, newKey, w.lastHash)
	if w.block.Size() >= w.layout.BlockSize {
		return w.SetLayout(w.layout)
	}
	return nil
}

// finishBlock compresses and checksums the current block and adds it to the index.
func (w *Writer) finishBlock() error {
	if w.block.Size() == 0 {
		return nil
	}
	start := len(w.buf)
	offset := w.Size()
	buf, used := w.encoder.Append(w.buf, w.block.Finish(), w.layout.Codec)
	w.buf = wire.Seal(append(buf, byte(used)), start, offset)
	w.lastBlock = fence.Block{Offset: offset, Length: w.Size() - offset}
	w.index.Add(w.first, w.last, w.lastBlock)
	return w.writeAligned()
}

// pass adds p to the file a part at a time, so that the buffer need not hold all of it.
func (w *Writer) pass(p []byte) error {
	for part := range slices.Chunk(p, min(smallWriteSize, w.writeUnit())) {
		w.buf = append(w.buf, part...)
		if err := w.writeAligned(); err != nil {
			return err
		}
	}
	return nil
}

// writeAligned writes out as much of the buffer as makes whole, aligned writes.
func (w *Writer) writeAligned() error {
	return w.write(len(w.buf) &^ (w.writeUnit() - 1))
}

// writeUnit returns the size and alignment of writes, which is a power of two.
func (w *Writer) writeUnit() int {
	size := int64(writeSize)
	if w.SmallWrites {
		size = smallWriteSize
	}
	if w.MaxWriteSize > 0 {
		size = min(size, w.MaxWriteSize)
	}
	return 1 << (bits.Len64(uint64(size)) - 1)
}

// BufferBytes returns about how much of the heap the writer holds.
func (w *Writer) BufferBytes() int64 {
	own := cap(w.buf) + cap(w.first) + cap(w.last)
	return int64(own + w.block.BufferBytes() + w.encoder.BufferBytes() + w.index.BufferBytes() + w.filter.BufferBytes())
}

// write moves the first n bytes of the buffer to the file.
func (w *Writer) write(n int) error {
	if n == 0 {
		return nil
	}
	_, err := w.file.WriteAt(w.buf[:n], w.written)
	w.written += int64(n)
	w.buf = w.buf[:copy(w.buf, w.buf[n:])]
	return err
}

// Finish writes the rest of the table, which must have at least one entry. Properties.MaxSeq is raised to maxSeq,
// to account for entries whose sequence numbers were zeroed. The caller syncs and closes the file.
func (w *Writer) Finish(maxSeq uint64) (Summary, error) {
	if w.counter.Entries == 0 {
		return Summary{}, errors.New("soch: a table cannot be empty")
	}
	if err := w.finishBlock(); err != nil {
		return Summary{}, err
	}
	props := Properties{ID: rand.Uint64(), MaxSeq: max(w.maxSeq, maxSeq), Counts: w.counter.finish()}
	props.StaleAt, props.GoneAt = w.expiries.finish()
	partitions, fences := w.index.Finish()

	var f footer
	f.offsets[sectionFilter] = w.Size()
	w.buf = w.filter.Append(w.buf, w.Size())
	f.offsets[sectionProperties] = w.Size()
	w.buf = wire.Seal(props.Append(w.buf), len(w.buf), f.offsets[sectionProperties])
	f.offsets[sectionIndex] = w.Size()
	if err := w.pass(partitions); err != nil {
		return Summary{}, err
	}
	f.offsets[sectionFences] = w.Size()
	f.fencesSum = wire.Sum(fences, w.Size())
	w.buf = append(w.buf, fences...)
	f.offsets[sectionFooter] = w.Size()
	w.buf = f.append(w.buf)

	err := w.write(len(w.buf))
	if cap(w.buf) > 4*writeSize {
		w.buf, w.block = nil, block.Builder{} // Drop the buffers that huge blocks or a huge filter have grown.
	}
	return Summary{Size: w.written, Checksum: f.sum, Properties: props}, err
}
