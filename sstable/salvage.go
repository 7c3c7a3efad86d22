package sstable

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math"
	"runtime/debug"
	"slices"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable/internal/block"
	"github.com/soch/soch/sstable/internal/codec"
	"github.com/zeebo/xxh3"
)

// Salvager receives what is left of a table, in key order.
type Salvager interface {
	Entry(*base.Entry) error
	// Gap reports that entries may be missing at this point, because the bytes that begin at offset are unreadable.
	Gap(offset int64)
}

// Salvage reads every sound data block of a table, whatever else is damaged. It
// uses the index as far as that can be read, and elsewhere finds the end of each
// block by its checksum.
func Salvage(ctx context.Context, engine base.EngineKey, path string, o ReaderOptions, to Salvager) error {
	base.Admit(engine)
	data, err := fileutil.ReadLeniently(o.FS, path)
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
	r, err := OpenReader(base.Engine, path, o)
	if errors.Is(err, base.ErrCorrupt) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	starts := []int64{0, r.footer.offsets[sectionFilter]}
	for i := range r.index.Partitions() {
		_ = r.listBlocks(i, &starts) // findBlock searches for the blocks that a damaged partition cannot list.
	}
	slices.Sort(starts)
	return slices.Compact(starts), r.Close()
}

// listBlocks appends to starts the offsets of the blocks in one index partition, as far as it can be read.
func (r *Reader) listBlocks(partition int, starts *[]int64) (err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var c fence.Cursor
	c.Reset(r.index)
	extent := r.index.Partition(partition)
	*starts = append(*starts, extent.Offset)
	for ok := c.SeekPartition(partition); ok && c.Block.Offset < extent.Offset+extent.Length; ok = c.Next() {
		*starts = append(*starts, c.Block.Offset)
	}
	return c.Err
}

// MayHold reports whether the blocks that start at the offsets from first through last may hold a key in span. It asks
// only the block index, so it serves for damaged blocks. Where the index is damaged too, the answer is true.
func (r *Reader) MayHold(first, last int64, span base.Span) bool {
	holds, err := r.indexOverlaps(first, last, span)
	return holds || err != nil
}

func (r *Reader) indexOverlaps(first, last int64, span base.Span) (overlaps bool, err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var c fence.Cursor
	c.Reset(r.index)
	ok := c.SeekGE(span.Start)
	for ok && c.Block.Offset < first {
		ok = c.Next()
	}
	return ok && c.Block.Offset <= last && c.CompareFirst(span.End) < 0, c.Err
}

// Identity says whether a file is the table that a Summary describes. Blocks do not name their table, and two tables
// with the same keys and widths have the same footer, so only the random id in the properties can prove it.
type Identity uint8

const (
	// SameTable is a file that has the right id.
	SameTable Identity = iota + 1
	// EndLost is a file that has lost its end, and the id with it. Nothing there suggests another table.
	EndLost
	// MaybeOtherTable is a file whose end is there, and has neither the right id nor a sound one.
	MaybeOtherTable
	// OtherTable is a file whose footer or properties are sound, and differ.
	OtherTable
)

// Identify compares a file, which may be damaged, with the summary of a table or a value file.
func Identify(engine base.EngineKey, path string, o ReaderOptions, want Summary) (Identity, error) {
	base.Admit(engine)
	identity, err := identifyByFooter(path, o, want)
	if !errors.Is(err, base.ErrCorrupt) {
		return identity, err
	}
	data, err := fileutil.ReadLeniently(o.FS, path)
	switch {
	case err != nil:
		return 0, err
	case bytes.Contains(data, binary.LittleEndian.AppendUint64(nil, want.ID)):
		return SameTable, nil
	case int64(len(data)) > want.Size || endsInFooter(data):
		return MaybeOtherTable, nil
	}
	return EndLost, nil
}

// identifyByFooter returns an error that matches base.ErrCorrupt if the file is too damaged to tell that way.
func identifyByFooter(path string, o ReaderOptions, want Summary) (_ Identity, err error) {
	r, err := OpenReader(base.Engine, path, o)
	if err != nil {
		return 0, err
	}
	defer func() { _ = r.Close() }() // Nothing was written.
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	if r.file.Size() != want.Size || r.footer.sum != want.Checksum {
		return OtherTable, nil
	}

	// The checksum of the properties covers the id, so it proves the table even if the id itself is damaged.
	offset, size := r.footer.section(sectionProperties)
	var scratch []byte
	sealed, err := r.file.Slice(offset, size, &scratch)
	if err != nil {
		return 0, err
	}
	wantSum := binary.LittleEndian.AppendUint32(nil, wire.Sum(want.Append(nil), offset))
	if bytes.HasSuffix(sealed, wantSum) {
		return SameTable, nil
	}
	got, err := r.Summary()
	if got.ID == want.ID {
		return SameTable, err
	}
	return OtherTable, err
}

// endsInFooter reports whether data ends in a footer, even a damaged one: half of the magic string is enough.
func endsInFooter(data []byte) bool {
	if len(data) < FooterSize {
		return false
	}
	footer := data[len(data)-FooterSize:]
	matches := 0
	for i := range len(magic) {
		if footer[i] == magic[i] {
			matches++
		}
	}
	return matches >= len(magic)/2
}

type salvage struct {
	to      Salvager
	data    []byte
	decoded []byte
	block   block.Cursor
	last    []byte
}

// findBlock returns the content and end offset of the block that begins at start and ends at or before limit, or
// nil if there is none. It first tries limit as the end, and then each offset at which a codec byte is followed by
// a matching checksum.
func (s *salvage) findBlock(start, limit int64) (content []byte, end int64) {
	if start >= limit {
		return nil, 0
	}
	if stored, ok := wire.Unseal(s.data[start:limit], start); ok && len(stored) > 0 {
		return s.decode(stored), limit
	}
	hash := xxh3.New()
	hashed := start
	for at := start + 1; at+wire.SumSize <= limit; at++ {
		if Codec(s.data[at-1]) > Zstd {
			continue
		}
		_, _ = hash.Write(s.data[hashed:at]) // it cannot fail
		hashed = at
		if wire.SumOfHash(hash.Sum64(), start) != binary.LittleEndian.Uint32(s.data[at:]) {
			continue
		}
		if content := s.decode(s.data[start:at]); s.block.Reset(content) {
			return content, at + wire.SumSize
		}
	}
	return nil, 0
}

// decode returns the content of a stored block, which ends in its codec byte, or nil if it does not decompress.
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
