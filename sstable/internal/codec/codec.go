// Package codec compresses and expands blocks.
package codec

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// Codec is the byte that says how a block is stored.
type Codec uint8

// The codecs, by their stored numbers.
const (
	None Codec = iota
	Snappy
	LZ4
	Zstd
)

// MaxDecodedSize bounds a block: the largest value behind a full block of the
// largest size, with room to spare.
const MaxDecodedSize = 272 << 20

// maxRatio is the largest factor by which each format can expand its input. A block that claims a larger decoded
// size is corrupt, and is refused before anything is allocated.
var maxRatio = [...]uint64{Snappy: 22, LZ4: 255, Zstd: 1 << 15}

var (
	errCodec = errors.New("unknown block codec")
	errData  = errors.New("block does not decompress")
)

// Encoder compresses blocks. The zero value is ready; it serves one goroutine.
type Encoder struct {
	lz4  *lz4.Compressor
	zstd *zstd.Encoder

	// These serve Stream.
	chunk      []byte // the chunk that was compressed last
	held       []byte // the first heldChunks chunks of a Snappy block, as its trial compressed them
	heldChunks int
}

// These are about what the libraries' encoders hold.
const (
	lz4StateBytes   = 136 << 10
	zstdStateBytes  = 1300 << 10
	zstdStreamBytes = 3700 << 10 // Zstd holds this much more once it has streamed a block.
)

// BufferBytes returns about how much of the heap the encoder holds.
func (e *Encoder) BufferBytes() int {
	bytes := cap(e.chunk) + cap(e.held)
	if e.lz4 != nil {
		bytes += lz4StateBytes
	}
	if e.zstd != nil {
		bytes += zstdStateBytes
	}
	if e.zstd != nil && e.chunk != nil {
		bytes += zstdStreamBytes
	}
	return bytes
}

// Append appends src to dst, compressed with c if that saves at least an
// eighth and as it is otherwise, and returns the codec it used.
func (e *Encoder) Append(dst, src []byte, c Codec) ([]byte, Codec) {
	if c != None && len(src) > 0 {
		out, ok := e.compress(dst, src, c)
		if ok && len(out)-len(dst) <= len(src)-len(src)/8 {
			return out, c
		}
		dst = out[:len(dst)]
	}
	return append(dst, src...), None
}

// compress appends the compressed form of src to dst, and reports whether it succeeded.
// Every compressed form begins with the decoded size as a varint. Snappy's own
// format does; for the others it is put in front.
func (e *Encoder) compress(dst, src []byte, c Codec) ([]byte, bool) {
	if c == Snappy {
		dst = slices.Grow(dst, snappy.MaxEncodedLen(len(src)))
		return dst[:len(dst)+len(snappy.Encode(dst[len(dst):cap(dst)], src))], true
	}
	dst = binary.AppendUvarint(dst, uint64(len(src)))
	if c == LZ4 {
		if e.lz4 == nil {
			e.lz4 = new(lz4.Compressor)
		}
		dst = slices.Grow(dst, lz4.CompressBlockBound(len(src)))
		n, err := e.lz4.CompressBlock(src, dst[len(dst):cap(dst)])
		return dst[:len(dst)+n], n > 0 && err == nil
	}
	if e.startZstd() != nil {
		return dst, false
	}
	return e.zstd.EncodeAll(src, dst), true
}

// startZstd makes the Zstd encoder, unless there is one.
func (e *Encoder) startZstd() (err error) {
	if e.zstd == nil {
		// The block's own checksum makes the frame's needless.
		e.zstd, err = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false),
			zstd.WithWindowSize(zstdWindow), zstd.WithLowerEncoderMem(true))
	}
	return err
}

const zstdWindow = 1 << 20

// One decoder serves all stores: it keeps a state for each processor, and
// writes no more than the buffer it is given can hold. It holds a channel, so it
// is made here and not on first use, which might be inside a testing/synctest
// bubble that the channel would then belong to.
var zstdDecoder, errZstdDecoder = zstd.NewReader(nil, zstd.WithDecoderConcurrency(0),
	zstd.WithDecoderMaxMemory(MaxDecodedSize), zstd.WithDecodeAllCapLimit(true))

// maxSlack is the most that Decode allocates beyond a block's size, for the sake of a larger block to come.
const maxSlack = 1 << 20

// Decode expands a compressed block into buf, or into a larger buffer if it
// must.
func Decode(buf, src []byte, c Codec) ([]byte, error) {
	if c == None || c > Zstd {
		return buf, errCodec
	}
	size, n := binary.Uvarint(src)
	// No block is empty, and the LZ4 decoder crashes on a nil buffer.
	if n <= 0 || size == 0 || size > MaxDecodedSize || size > uint64(len(src))*maxRatio[c] {
		return buf, errData
	}
	if uint64(cap(buf)) < size {
		buf = make([]byte, size, size+min(size/4, maxSlack))
	}
	buf = buf[:size]
	var got int
	var err error
	switch c {
	case Snappy:
		_, err = snappy.Decode(buf, src)
		got = len(buf) // Snappy checks the decoded length itself.
	case LZ4:
		got, err = lz4.UncompressBlock(src[n:], buf)
	default:
		got, err = decodeZstd(buf, src[n:])
	}
	if err != nil || got != len(buf) {
		return buf, errData
	}
	return buf, nil
}

func decodeZstd(buf, src []byte) (int, error) {
	if errZstdDecoder != nil {
		return 0, errZstdDecoder
	}
	out, err := zstdDecoder.DecodeAll(src, buf[:0])
	if len(out) == len(buf) && len(out) > 0 && &out[0] != &buf[0] {
		copy(buf, out)
	}
	return len(out), err
}
