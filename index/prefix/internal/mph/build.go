package mph

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/internal/util/progress"
)

const (
	// bitsPerHash is the size of a level for each hash that reaches it. One gives
	// the least file, and two a third more, with 1.6 levels a look-up against 2.7.
	bitsPerHash = 2
	// spareLevels, of one block each, catch what chance leaves over.
	spareLevels = 3
)

// entry is a hash with what its slot will hold.
type entry struct {
	hash, check, position uint64
	hint                  uint32
}

const entrySize = 28

func (e entry) appendTo(b []byte) []byte {
	le := binary.LittleEndian
	return le.AppendUint32(le.AppendUint64(le.AppendUint64(le.AppendUint64(b, e.hash), e.check), e.position), e.hint)
}

func decodeEntry(b []byte) entry {
	le := binary.LittleEndian
	return entry{le.Uint64(b), le.Uint64(b[8:]), le.Uint64(b[16:]), le.Uint32(b[24:])}
}

// Builder collects hashes on disk.
type Builder struct {
	out    *column.Output
	added  *column.Writer
	count  uint64
	counts []uint64 // by shard, were there the most shards
	record [entrySize]byte
}

// NewBuilder keeps its scratch files in out, which also takes its errors.
func NewBuilder(out *column.Output) *Builder {
	return &Builder{out: out, added: out.Scratch("hashes"), counts: make([]uint64, 1<<maxShardBits)}
}

// Add takes the hash of the next position, a number to check a match by, and another
// for its slot to hold.
func (b *Builder) Add(hash, check uint64, hint uint32) {
	b.added.Append(entry{hash, check, b.count, hint}.appendTo(b.record[:0]))
	b.counts[shardOf(hash, maxShardBits)]++
	b.count++
}

// Finish writes the hash, and slot by slot the checks, positions and hints. It holds
// about shardSize hashes in memory, or fewer.
func (b *Builder) Finish(
	ctx context.Context, shardSize uint64, to *column.Writer, checks, positions, hints *column.Builder,
) {
	defer progress.Begin(ctx, progress.Stage{Name: "hashing", Total: int64(b.count), Rows: true})()
	s := shard{layout: plan(b.count, shardSize)}
	counts := make([]uint64, 1<<s.shardBits)
	for i, n := range b.counts {
		counts[i>>(maxShardBits-s.shardBits)] += n
	}
	sharded := b.out.Scratch("shards")
	defer sharded.Discard()
	b.distribute(ctx, column.NewScatter(sharded, counts, entrySize), s.shardBits)

	fill := func(entries []entry) {
		for _, e := range entries {
			checks.Add(e.check)
			positions.Add(e.position)
			hints.Add(uint64(e.hint))
		}
	}
	to.Append(s.header())
	in := bufio.NewReaderSize(sharded.Section(0, sharded.Size()), readSize)
	entries := make([]entry, 0, slices.Max(counts))
	var unplaced []entry
	for _, n := range counts {
		entries = entries[:0]
		b.read(ctx, in, n, func(e entry) { entries = append(entries, e) })
		if b.out.Err() != nil {
			return
		}
		unplaced = append(unplaced, s.build(entries)...)
		to.Append(s.blocks)
		fill(s.slots)
		progress.Add(ctx, int64(n))
	}
	slices.SortFunc(unplaced, func(a, b entry) int { return cmp.Compare(a.position, b.position) })
	fill(unplaced)
	to.Patch(0, s.header())
}

func plan(count, shardSize uint64) layout {
	l := layout{count: count}
	for count>>l.shardBits > shardSize && l.shardBits < maxShardBits {
		l.shardBits++
	}
	// The share that collides in a level is 1 - e^(-1/bitsPerHash), or 39.3%.
	for left := count >> l.shardBits; left > 0 && len(l.levels) < maxLevels-spareLevels; left = left * 2 / 5 {
		l.levels = append(l.levels, min((left*bitsPerHash+blockBits-1)/blockBits, math.MaxUint32))
	}
	l.levels = append(l.levels, slices.Repeat([]uint64{1}, spareLevels)...)
	return l
}

const readSize = 64 << 10

func (b *Builder) distribute(ctx context.Context, to *column.Scatter, shardBits uint32) {
	in := bufio.NewReaderSize(b.added.Section(0, b.added.Size()), readSize)
	b.read(ctx, in, b.count, func(e entry) { to.Add(int(shardOf(e.hash, shardBits)), e.appendTo(b.record[:0])) })
	to.Flush()
	b.added.Discard()
}

func (b *Builder) read(ctx context.Context, in io.Reader, n uint64, visit func(entry)) {
	var record [entrySize]byte
	for i := uint64(0); i < n && b.out.Err() == nil; i++ {
		_, err := io.ReadFull(in, record[:])
		if err == nil && i%4096 == 0 {
			err = ctx.Err()
		}
		if err != nil {
			b.out.Fail(err)
			return
		}
		visit(decodeEntry(record[:]))
	}
}
