package sstable

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math"
	"runtime/debug"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/fence"
	"github.com/soch/soch/internal/mapped"
	"github.com/soch/soch/internal/sstable/internal/block"
	"github.com/soch/soch/internal/sstable/internal/codec"
	"github.com/soch/soch/internal/wire"
	"github.com/zeebo/xxh3"
)

// Salvager receives what is left of a table, in key order.
type Salvager interface {
	Entry(*base.Entry) error
	// Gap says that entries may be missing here, for bytes that begin at offset.
	Gap(offset int64)
}

// Salvage reads every sound data block of a table, whatever else is damaged. It
// uses the index as far as that can be read, and elsewhere finds the end of each
// block by its checksum.
func Salvage(ctx context.Context, path string, o ReaderOptions, to Salvager) error {
	data, err := mapped.ReadLeniently(o.FS, path)
	if err != nil {
		return err
	}
	starts, err := blockStarts(path, o)
	if err != nil {
		return err
	}
	if starts == nil { // the search runs on into the filter, and ends in a gap
		starts = []int64{0, math.MaxInt64}
	}
	s := salvage{to: to, data: data}
	for i, end := range starts[1:] {
		for at := starts[i]; at < end && ctx.Err() == nil; {
			content, next := s.findBlock(at, min(end, int64(len(data))))
			sound, err := s.yield(content)
			if err != nil {
				return err
			}
			if !sound {
				to.Gap(at)
				break
			}
			at = next
		}
	}
	return ctx.Err()
}

// blockStarts returns the offsets at which blocks are known to start, and then
// the end of the last; or nil if the table does not open.
func blockStarts(path string, o ReaderOptions) ([]int64, error) {
	r, err := Open(path, o)
	if errors.Is(err, base.ErrCorrupt) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	starts := []int64{0, r.footer.offsets[sectionFilter]}
	for i := range r.index.Stretches() {
		_ = r.listBlocks(i, &starts) // the search finds those that it cannot list
	}
	slices.Sort(starts)
	return slices.Compact(starts), r.Close()
}

func (r *Reader) listBlocks(stretch int, starts *[]int64) (err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var c fence.Cursor
	c.Reset(r.index)
	extent := r.index.Stretch(stretch)
	*starts = append(*starts, extent.Offset)
	for ok := c.SeekStretch(stretch); ok && c.Block.Offset < extent.Offset+extent.Length; ok = c.Next() {
		*starts = append(*starts, c.Block.Offset)
	}
	return c.Err
}

type salvage struct {
	to      Salvager
	data    []byte
	decoded []byte
	block   block.Cursor
	last    []byte
}

// findBlock returns the content of the block that starts at start and ends by
// limit, and its end; or nil.
func (s *salvage) findBlock(start, limit int64) (content []byte, end int64) {
	if start >= limit {
		return nil, 0
	}
	if stored, ok := wire.Unseal(s.data[start:limit], start); ok && len(stored) > 0 {
		return s.decode(stored), limit
	}
	hash, hashed := xxh3.New(), start
	for at := start + 1; at+wire.SumSize <= limit; at++ {
		if Codec(s.data[at-1]) > Zstd {
			continue
		}
		_, _ = hash.Write(s.data[hashed:at]) // it cannot fail
		if hashed = at; wire.SumOfHash(hash.Sum64(), start) != binary.LittleEndian.Uint32(s.data[at:]) {
			continue
		}
		if content := s.decode(s.data[start:at]); s.block.Reset(content) {
			return content, at + wire.SumSize
		}
	}
	return nil, 0
}

func (s *salvage) decode(stored []byte) []byte {
	stored, used := stored[:len(stored)-1], Codec(stored[len(stored)-1])
	if used == None {
		return stored
	}
	var err error
	if s.decoded, err = codec.Decode(s.decoded, stored, used); err != nil {
		return nil
	}
	return s.decoded
}

// yield passes on the entries of a block, up to any that is malformed.
func (s *salvage) yield(content []byte) (sound bool, err error) {
	c := &s.block
	for ok := c.Reset(content) && c.First(); ok; ok = c.Next() {
		if _, n := base.SplitKey(c.Entry.Key); n == 0 || bytes.Compare(c.Entry.Key, s.last) < 0 {
			return false, nil
		}
		s.last = append(s.last[:0], c.Entry.Key...)
		if err := s.to.Entry(&c.Entry); err != nil {
			return false, err
		}
	}
	return !c.Malformed, nil
}
