package sstable

import (
	"runtime/debug"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/cache"
	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/sstable/internal/block"
)

// Lookup is one point read, which may visit many tables. Reusing it reuses its
// buffers, so that a read allocates nothing.
type Lookup struct {
	Key  []byte
	Hash uint64 // xxh3 of Key
	Seq  uint64 // the newest sequence number to see

	// Likely says that the key is probably in the table. Get then skips the Bloom filter, which costs a cache miss
	// and tells nothing about a key that is there.
	Likely bool
	// Filtered counts the tables that their Bloom filter ruled out. FalsePositives counts those that passed the filter
	// but had no visible version of the key.
	Filtered, FalsePositives int

	index fence.Cursor
	buf   buffers
}

// blocksBeforeSearch is the block of one key at which Get stops stepping, and searches for the version.
const blocksBeforeSearch = 3

// Prefetch starts loading what Get will read first.
func (r *Reader) Prefetch(l *Lookup) { r.filter.Prefetch(l.Hash) }

// Get appends to dst the value of the newest version that l can see. The kind
// is zero if the table has no such version.
func (r *Reader) Get(l *Lookup, dst []byte) (out []byte, kind base.Kind, err error) {
	if l.Seq < r.loadSeq {
		return dst, 0, nil
	}
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	if !l.Likely {
		if maybe, err := r.filter.MayContain(l.Hash, &l.buf.stored); !maybe {
			l.Filtered++
			return dst, 0, err
		}
	}
	// The versions of a key may go on into later blocks, if those in this one are all too new.
	c := &l.index
	c.Reset(r.index)
	blocks := 0
	for ok := c.SeekGE(l.Key); ok && c.CompareFirst(l.Key) <= 0; ok = c.Next() {
		blocks++
		if blocks == blocksBeforeSearch {
			if err := r.passNewer(c, l.Key, l.Seq, &l.buf); err != nil {
				return dst, 0, err
			}
		}
		var more bool
		dst, kind, more, err = r.getFromBlock(l, c.Block, dst)
		l.buf.trim()
		if kind != 0 || err != nil {
			return dst, kind, err
		}
		if !more {
			break
		}
	}
	if !l.Likely {
		l.FalsePositives++
	}
	return dst, 0, c.Err
}

// getFromBlock is Get within one block. more reports that older versions may lie in the next.
func (r *Reader) getFromBlock(l *Lookup, at fence.Block, dst []byte) (_ []byte, _ base.Kind, more bool, err error) {
	content, hold, held, err := r.fetch(at, &l.buf, r.cache)
	if err != nil {
		return dst, 0, false, err
	}
	found, err := block.Get(content, l.Key, l.Hash, l.Seq)
	dst = append(dst, found.Value...)
	if held {
		hold.Release()
	}
	if err != nil {
		return dst, 0, false, r.file.Corrupt(at.Offset, err.Error())
	}
	return dst, found.Kind, found.More, nil
}

// fetch is readBlock through the block cache c, which may be nil. If held is true, content points into the cache:
// the caller must release hold, and must not use content afterwards.
func (r *Reader) fetch(
	at fence.Block, buf *buffers, c *cache.Cache,
) (content []byte, hold cache.Hold, held bool, err error) {
	key := r.cacheKey + cache.Key(at.Offset)
	hot := false
	slowest := Codec(r.codec.Load())
	if c != nil && slowest != None {
		r.file.Prefetch(at.Offset, 1) // The page's address is looked up while we ask the cache.
		if content, hold, hot = c.Acquire(key, slowest != Zstd && at.Length < cheapBlockSize); content != nil {
			mem.Prefetch(content[max(len(content)-prefetchLimit, 0):])
			return content, hold, true, nil
		}
	}
	r.file.Prefetch(at.Offset, min(at.Length, prefetchLimit))
	content, used, err := r.readBlock(at, buf)
	if used > slowest {
		r.codec.Store(uint32(used))
	}
	if hot && used != None {
		c.Add(key, content)
	}
	return content, cache.Hold{}, false, err
}

// cheapBlockSize is the stored size below which decoding Snappy or LZ4 takes
// about as long as a few cache misses.
const cheapBlockSize = 4 << 10
