package sstable

import (
	"encoding/binary"
	"slices"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable/internal/block"
	"github.com/soch/soch/sstable/internal/codec"
	"github.com/zeebo/xxh3"
)

// streamedValue is the size from which a value in a block of its own is compressed and written a part at a time.
// The writer's buffers then stay small, however large the value is.
const streamedValue = 1 << 20

// streamBlock writes a block of one entry, without copying all of its value. The current block must be empty.
func (w *Writer) streamBlock(key, value []byte, tag base.Tag) error {
	head, tail := block.Around(key, len(value), tag)
	offset := w.Size()
	out := blockStream{w: w, hash: xxh3.New()}
	used, err := w.encoder.Stream(&out, codec.Parts{head, value, tail}, w.layout.Codec)
	if err != nil {
		return err
	}
	if _, err := out.Write([]byte{byte(used)}); err != nil {
		return err
	}
	w.buf = binary.LittleEndian.AppendUint32(w.buf, wire.SumOfHash(out.hash.Sum64(), offset))
	w.lastBlock = fence.Block{Offset: offset, Length: w.Size() - offset}
	w.index.Add(key, key, w.lastBlock)
	return nil
}

// blockStream passes the bytes of one block through a Writer's buffer to its file, and hashes them.
type blockStream struct {
	w    *Writer
	hash *xxh3.Hasher
}

// Write implements io.Writer.
func (s *blockStream) Write(p []byte) (n int, err error) {
	for part := range slices.Chunk(p, smallWriteSize) {
		_, _ = s.hash.Write(part) // It cannot fail.
		if err := s.w.pass(part); err != nil {
			return n, err
		}
		n += len(part)
	}
	return n, nil
}
