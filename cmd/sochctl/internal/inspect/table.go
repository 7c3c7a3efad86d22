package inspect

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable"
)

var codecNames = map[sstable.Codec]string{
	sstable.None: "none", sstable.Snappy: "snappy", sstable.LZ4: "lz4", sstable.Zstd: "zstd",
}

// blockSums holds the totals of a group of SSTable blocks.
type blockSums struct {
	sstable.BlockInfo // the first block's offset and first key, with sizes summed over all blocks
	blocks            int
}

func (s *blockSums) add(b sstable.BlockInfo) {
	s.blocks++
	if s.blocks == 1 {
		s.BlockInfo = b
		return
	}
	s.Length += b.Length
	s.ContentSize += b.ContentSize
	s.Restarts += b.Restarts
	s.Buckets += b.Buckets
	s.EmptyBuckets += b.EmptyBuckets
	s.Collisions += b.Collisions
	s.Last = b.Last
}

func (in *inspection) table(size int64) (err error) {
	in.fact("kind", text("table"), "sorted entries in blocks; keys are shown after the number of their keyspace")
	in.fact("bytes", number(size), "")
	r, err := sstable.OpenReader(base.Engine, in.path, sstable.ReaderOptions{FS: in.fs})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	sections := in.list("footer", "section", "offset", "bytes")
	sections.limit = len(r.Sections())
	for _, s := range r.Sections() {
		sections.add(text(s.Name), number(s.Offset), number(s.Length))
	}
	summary, err := r.Summary()
	if err == nil {
		in.properties(summary.Properties)
	}
	return cmp.Or(err, in.blocks(r))
}

func (in *inspection) properties(p sstable.Properties) {
	in.fact("entries", number(p.Entries), "")
	in.fact("deletions", number(p.Deletions), "entries that delete a key")
	in.fact("shadowed", number(p.Shadowed), "entries behind a newer version in this table")
	in.fact("large_values", number(p.ValueRefs), "entries whose values lie in value files")
	in.fact("max_seq", number(p.MaxSeq), "no entry was committed after this")
	if p.GoneAt != 0 {
		in.fact("expires", text(time.UnixMicro(p.GoneAt).UTC().Format(time.RFC3339)), "every entry has expired by then")
	}
}

// blocks reads every block of the SSTable, and adds the facts and lists about them. It continues past damaged
// blocks, and returns the first damage as its error.
func (in *inspection) blocks(r *sstable.Reader) error {
	compression := in.list("compression", "codec", "blocks", "bytes", "decoded_bytes", "ratio")
	fenceList := in.list("fences", "fence", "first_block_offset", "blocks", "first_key")
	blocks := in.list(
		"blocks", "offset", "bytes", "codec", "decoded_bytes", "entries", "restarts", "buckets", "first_key",
		"last_key",
	)
	var all blockSums
	var fences []blockSums
	var damage error
	codecs := map[sstable.Codec]*blockSums{}
	damaged := 0
	err := r.Blocks(in.ctx, func(b sstable.BlockInfo) {
		codec := "DAMAGED"
		if b.Fence == len(fences) {
			fences = append(fences, blockSums{})
		}
		fences[b.Fence].add(b)
		if b.Damage != nil {
			damage = cmp.Or(damage, b.Damage)
			damaged++
		} else {
			codec = codecNames[b.Codec]
			codecs[b.Codec] = cmp.Or(codecs[b.Codec], new(blockSums))
			codecs[b.Codec].add(b)
			all.add(b)
		}
		blocks.add(number(b.Offset), number(b.Length), text(codec), number(b.ContentSize), number(b.Entries),
			number(b.Restarts), number(b.Buckets), storedKey(b.First), storedKey(b.Last))
	})
	compression.limit = len(codecs)
	for _, codec := range slices.Sorted(maps.Keys(codecs)) {
		s := codecs[codec]
		compression.add(
			text(codecNames[codec]), number(s.blocks), number(s.Length), number(s.ContentSize),
			ratio(int64(s.ContentSize), s.Length),
		)
	}
	for i, f := range fences {
		fenceList.add(number(i), number(f.Offset), number(f.blocks), storedKey(f.First))
	}
	in.list("keys", "first", "last").add(storedKey(all.First), storedKey(all.Last))
	in.fact("fence_count", number(len(fences)), "pointers into the block index, which are all that opening reads")
	in.fact("block_count", number(all.blocks+damaged), "")
	in.fact("restarts", number(all.Restarts), "entries that hold their whole key, where a search of a block begins")
	bucketsMeaning := fmt.Sprintf("lead from a key's hash to its restart; %d are empty", all.EmptyBuckets)
	in.fact("hash_buckets", number(all.Buckets), bucketsMeaning)
	in.fact("hash_collisions", number(all.Collisions), "buckets that send a read to binary search")
	in.fact("compression_ratio", ratio(int64(all.ContentSize), all.Length), "decoded over stored bytes")
	in.fact("damaged_blocks", number(damaged), "")
	return cmp.Or(damage, err)
}
