package sstable

import (
	"encoding/binary"
	"runtime/debug"
	"sync/atomic"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/cache"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable/internal/codec"
	"github.com/soch/soch/sstable/internal/filter"
	"github.com/soch/soch/vfs"
)

// ReaderOptions says how to open a table.
type ReaderOptions struct {
	FS      vfs.FS
	Mapping vfs.MappingKind
	// Cache, if set, keeps hot blocks decoded.
	Cache *cache.Cache
}

// Reader is an open table. It is safe for concurrent use until Close.
type Reader struct {
	file     *fileutil.Mapped
	filter   filter.Filter
	index    *fence.Index
	cache    *cache.Cache
	cacheKey cache.Key // the cache key of the block at offset zero
	// codec is the slowest codec that a read of this table has met. Uncompressed blocks are searched in place, so
	// while it is None, reads skip the block cache.
	codec   atomic.Uint32
	loadSeq uint64
	footer  footer
}

// OpenReader maps a table and reads its footer and fence pointers, and nothing else.
func OpenReader(engine base.EngineKey, path string, o ReaderOptions) (*Reader, error) {
	base.Admit(engine)
	m, err := o.FS.Map(path, o.Mapping)
	if err != nil {
		return nil, err
	}
	r := &Reader{file: fileutil.NewMapped(path, m), cache: o.Cache}
	if err := r.load(); err != nil {
		_ = m.Close() // the first error is the one to tell
		return nil, err
	}
	if r.cache != nil {
		r.cacheKey = r.cache.Keys(m.Size())
	}
	return r, nil
}

func (r *Reader) load() (err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var scratch []byte
	if r.footer, err = readFooter(r.file, &scratch); err != nil {
		return err
	}
	offset, size := r.footer.section(sectionFilter)
	if r.filter, err = filter.Open(r.file, offset, size); err != nil {
		return err
	}
	fences, err := r.fences(&scratch)
	if err != nil {
		return err
	}
	offset, size = r.footer.section(sectionIndex)
	r.index, err = fence.Open(r.file, offset, size, fences)
	return err
}

// fences returns the encoded fence pointers, after verifying their checksum. It must run under the fault guard.
func (r *Reader) fences(scratch *[]byte) ([]byte, error) {
	offset, size := r.footer.section(sectionFences)
	r.file.WillRead(offset, size)
	fences, err := r.file.Slice(offset, size, scratch)
	if err == nil && wire.Sum(fences, offset) != r.footer.fencesSum {
		return nil, r.file.Corrupt(offset, "fence pointer checksum mismatch")
	}
	return fences, err
}

// Close unmaps the table. No read may be running, and none may follow.
func (r *Reader) Close() error { return r.file.Close() }

// Is reports whether this is the table that s describes. The size and the footer
// alone cannot tell: tables with the same keys and value lengths share both.
func (r *Reader) Is(s Summary) bool {
	if r.file.Size() != s.Size || r.footer.sum != s.Checksum {
		return false
	}
	id, err := r.id()
	return err == nil && id == s.ID
}

// id reads Properties.ID. It needs no checksum, since it is only ever compared.
func (r *Reader) id() (id uint64, err error) {
	defer r.file.Guard(debug.SetPanicOnFault(true), &err)
	var scratch []byte
	b, err := r.file.Slice(r.footer.offsets[sectionProperties], 8, &scratch)
	if err != nil {
		return 0, err
	}
	return binary.LittleEndian.Uint64(b), nil
}

// SetLoadSeq makes every entry read as if it had the sequence number seq, for a table of a bulk load. With zero,
// entries keep their stored numbers. No read may be running.
func (r *Reader) SetLoadSeq(seq uint64) { r.loadSeq = seq }

// DataSize returns the length of the data blocks.
func (r *Reader) DataSize() int64 { return r.footer.offsets[sectionFilter] }

// Span returns the span from the table's smallest key through its largest.
func (r *Reader) Span() base.Span { return base.Through(r.index.Bounds()) }

// buffers are what reading a block needs, kept from one block to the next.
type buffers struct {
	stored, decoded []byte
	disk            diskWatch
}

// keptBuffer is the size of the largest buffer that trim keeps for the next read.
const keptBuffer = 1 << 20

func (b *buffers) isLarge() bool { return cap(b.stored) > keptBuffer || cap(b.decoded) > keptBuffer }

func (b *buffers) trim() {
	if b.isLarge() {
		b.stored = nil
		b.decoded = nil
	}
}

// prefetchLimit is the most bytes of a block that are worth prefetching at once. The processor's own prefetcher
// takes over from there.
const prefetchLimit = 4 << 10

// readBlock checks a block and returns its content: in the mapping or
// buf.stored if it is raw, and in buf.decoded otherwise. It must run under the
// fault guard.
func (r *Reader) readBlock(at fence.Block, buf *buffers) (content []byte, used Codec, err error) {
	began := buf.disk.begin(r.file, at)
	sealed, err := r.file.Slice(at.Offset, at.Length, &buf.stored)
	if err != nil {
		return nil, None, err
	}
	stored, ok := wire.Unseal(sealed, at.Offset)
	buf.disk.end(began)
	if !ok || len(stored) == 0 {
		return nil, None, r.file.Corrupt(at.Offset, "block checksum mismatch")
	}
	stored, used = stored[:len(stored)-1], Codec(stored[len(stored)-1])
	if used == None {
		return stored, None, nil
	}
	if buf.decoded, err = codec.Decode(buf.decoded, stored, used); err != nil {
		return nil, None, r.file.Corrupt(at.Offset, err.Error())
	}
	return buf.decoded, used, nil
}
