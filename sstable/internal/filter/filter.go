// Package filter is a table's Bloom filter: ten bits a key, all of one key's
// bits in one cache line, for about one false hit in a hundred.
//
// The bits are stored inverted. The end of a file that is cut short under its
// mapping reads as zeros up to the end of the page, without a fault; inverted,
// zeros say "maybe", and the read goes on to find the damage.
package filter

import (
	"encoding/binary"

	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/wire"
)

const (
	bitsPerKey = 10
	probes     = 6
	lineSize   = 64
	// Each page has a checksum, so a lookup checks only the page that it reads.
	pageSize = 4096
)

func lineOf(hash uint64, lines int64) int64 { return int64((hash >> 32) * uint64(lines) >> 32) }

// probeBits spreads the hash over the word from which probes take nine bits
// each, highest first.
func probeBits(hash uint64) uint64 { return hash * 0x9e3779b97f4a7c15 }

// padding returns how many bytes after offset the next cache line begins.
func padding(offset int64) int64 { return -offset & (lineSize - 1) }

// Builder collects the xxh3 hashes of a table's keys, in chunks, so that growing
// copies nothing and leaves no garbage.
type Builder struct {
	chunks []*[chunkSize]uint64
	count  int
}

const chunkSize = 1 << 10

// Reset starts another filter, keeping the memory.
func (b *Builder) Reset() { b.count = 0 }

// BufferBytes returns how much of the heap the builder holds.
func (b *Builder) BufferBytes() int { return len(b.chunks) * chunkSize * 8 }

// Add adds a key.
func (b *Builder) Add(hash uint64) {
	if b.count == len(b.chunks)*chunkSize {
		b.chunks = append(b.chunks, new([chunkSize]uint64))
	}
	b.chunks[b.count/chunkSize][uint(b.count)%chunkSize] = hash
	b.count++
}

// Append appends the filter, which will lie at offset in its file.
func (b *Builder) Append(dst []byte, offset int64) []byte {
	pad := padding(offset)
	lines := int64(b.count)*bitsPerKey/(8*lineSize) + 1
	start := len(dst) + int(pad)
	dst = append(dst, make([]byte, pad+lines*lineSize)...)
	bits := dst[start:]
	for i := range uint(b.count) {
		hash := b.chunks[i/chunkSize][i%chunkSize]
		line := (*[lineSize]byte)(bits[lineOf(hash, lines)*lineSize:])
		for h, i := probeBits(hash), 0; i < probes; h, i = h<<9, i+1 {
			line[h>>58] |= 1 << (h >> 55 & 7)
		}
	}
	for i := 0; i < len(bits); i += 8 {
		binary.LittleEndian.PutUint64(bits[i:], ^binary.LittleEndian.Uint64(bits[i:]))
	}
	for at := 0; at < len(bits); at += pageSize {
		sum := wire.Sum(bits[at:min(at+pageSize, len(bits))], offset+pad+int64(at))
		dst = binary.LittleEndian.AppendUint32(dst, sum)
	}
	return dst
}

// Filter reads a filter in place. It is safe for concurrent use. MayContain
// and Verify must run under the file's fault guard.
type Filter struct {
	file    *fileutil.Mapped
	offset  int64 // of the first line
	lines   int64
	checked fileutil.Checked
}

// Open returns the filter that takes size bytes at offset. It reads nothing.
func Open(file *fileutil.Mapped, offset, size int64) (Filter, error) {
	pad := padding(offset)
	pages := (size - pad + pageSize + wire.SumSize - 1) / (pageSize + wire.SumSize)
	bytes := size - pad - pages*wire.SumSize
	if bytes <= 0 || bytes%lineSize != 0 || (bytes+pageSize-1)/pageSize != pages {
		return Filter{}, file.Corrupt(offset, "the filter has an impossible size")
	}
	checked := fileutil.NewChecked(int(pages))
	return Filter{file: file, offset: offset + pad, lines: bytes / lineSize, checked: checked}, nil
}

// Prefetch starts loading what MayContain will read.
func (f *Filter) Prefetch(hash uint64) { f.file.Prefetch(f.offset+lineOf(hash, f.lines)*lineSize, 1) }

// MayContain is false only if no key in the table has this hash.
func (f *Filter) MayContain(hash uint64, scratch *[]byte) (bool, error) {
	at := lineOf(hash, f.lines) * lineSize
	if page := int(at / pageSize); !f.checked.Has(page) {
		f.file.WillReadAround(f.offset + at)
		if err := f.check(page, scratch); err != nil {
			return false, err
		}
		f.checked.Add(page)
	}
	b, err := f.file.Slice(f.offset+at, lineSize, scratch)
	if err != nil {
		return false, err
	}
	line := (*[lineSize]byte)(b)
	var absent byte
	for h, i := probeBits(hash), 0; i < probes; h, i = h<<9, i+1 {
		absent |= line[h>>58] >> (h >> 55 & 7)
	}
	return absent&1 == 0, nil
}

// check verifies the checksum of one page of the filter.
func (f *Filter) check(page int, scratch *[]byte) error {
	size := f.lines * lineSize
	at := int64(page) * pageSize
	b, err := f.file.Slice(f.offset+size+int64(page)*wire.SumSize, wire.SumSize, scratch)
	if err != nil {
		return err
	}
	want := binary.LittleEndian.Uint32(b)
	if b, err = f.file.Slice(f.offset+at, min(pageSize, size-at), scratch); err != nil {
		return err
	}
	if wire.Sum(b, f.offset+at) != want {
		return f.file.Corrupt(f.offset+at, "filter checksum mismatch")
	}
	return nil
}

// Verify checks every page, checked before or not.
func (f *Filter) Verify(scratch *[]byte) error {
	for page := 0; int64(page)*pageSize < f.lines*lineSize; page++ {
		if err := f.check(page, scratch); err != nil {
			return err
		}
	}
	return nil
}
