// Package sortbuf sorts records by key within a fixed amount of memory. It is the
// first phase of an external sort: the caller fills a [Buffer], sorts it, writes
// it out as a run, and resets it.
//
// A record is a key, a value and a small tag. An item stands for one record during
// the sort, so that the records themselves never move. Records fill the memory from
// the front. Their items, and as much scratch for the radix sort, take the back.
//
//	memory = record* | free | scratch | item*
//	record = key length u32 | tag (3 bits), value length (29 bits) u32 | key | value
package sortbuf

import (
	"bytes"
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

const (
	recordHeader = 8
	tagShift     = 29
	itemSize     = int(unsafe.Sizeof(item{}))
)

type item struct {
	abbrev uint64 // some bytes of the key, as a number that sorts as they do
	offset int    // of the record
}

// Buffer holds the records that are sorted together. It serves one goroutine at a time.
type Buffer struct {
	// Memory is the caller's to allocate and free. It may be replaced only while
	// the buffer is empty.
	Memory mem.Buffer

	used  int // bytes of records
	count int

	// Add abbreviates each key while it is in the processor's cache, skipping the
	// sharedLen bytes that all keys so far have in common. When that length shrinks,
	// the earlier abbreviations go stale: Sort redoes those of the first stale records.
	sharedLen int
	stale     int

	sorted []item // set by Sort
}

// MemoryFor returns the least memory that holds one record with n bytes of key and value.
func MemoryFor(n int) int {
	// Beside the item and its scratch, up to one item's size is lost to alignment.
	return recordHeader + n + 3*itemSize
}

// Fits reports whether there is room for a record with n bytes of key and value.
func (b *Buffer) Fits(n int) bool {
	return b.used+2*b.count*itemSize+MemoryFor(n) <= len(b.Memory.Bytes)
}

// Len returns the number of records.
func (b *Buffer) Len() int { return b.count }

// Used returns the bytes that the records take, without their items.
func (b *Buffer) Used() int { return b.used }

// Reset drops the records and keeps the memory.
func (b *Buffer) Reset() { *b = Buffer{Memory: b.Memory} }

// Add appends a record whose key is prefix followed by suffix. The record must fit,
// its tag must be below 8, and its value shorter than 512 MiB. Add returns the key
// as stored, and the place of the value, which the caller fills and may change later.
func (b *Buffer) Add(prefix, suffix []byte, valueLen int, tag uint8) (key, value []byte) {
	record := b.Memory.Bytes[b.used:]
	keyEnd := recordHeader + copy(record[recordHeader:], prefix)
	keyEnd += copy(record[keyEnd:], suffix)
	binary.LittleEndian.PutUint32(record, uint32(keyEnd-recordHeader))
	binary.LittleEndian.PutUint32(record[4:], uint32(valueLen)|uint32(tag)<<tagShift)

	key = record[recordHeader:keyEnd]
	if b.count == 0 {
		b.sharedLen = len(key)
	} else if n := base.SharedLen(b.Memory.Bytes[recordHeader:][:b.sharedLen], key); n < b.sharedLen {
		b.sharedLen = n
		b.stale = b.count
	}
	all := mem.As[item](b.Memory)
	all[len(all)-1-b.count] = item{abbrev: base.Abbreviate(key, b.sharedLen), offset: b.used}
	b.used += keyEnd + valueLen
	b.count++
	return key, record[keyEnd:][:valueLen]
}

// Sort orders the records by key. Of equal keys, the one added last comes first.
// After it the buffer may be read, and must be reset before the next Add or Sort.
func (b *Buffer) Sort() {
	all := mem.As[item](b.Memory)
	b.sorted = all[len(all)-b.count:]
	scratch := all[len(all)-2*b.count : len(all)-b.count]
	b.abbreviate(b.sorted[b.count-b.stale:], b.sharedLen)
	b.sortAbbreviated(b.sorted, scratch)
}

// Key returns the key of the i'th record in sorted order.
func (b *Buffer) Key(i int) []byte { return b.keyAt(b.sorted[i].offset) }

// Record returns the i'th record in sorted order.
func (b *Buffer) Record(i int) (key, value []byte, tag uint8) {
	record := b.Memory.Bytes[b.sorted[i].offset:]
	lengths := binary.LittleEndian.Uint64(record)
	keyEnd := recordHeader + int(uint32(lengths))
	return record[recordHeader:keyEnd], record[keyEnd:][:lengths>>32&(1<<tagShift-1)], uint8(lengths >> (32 + tagShift))
}

// Search returns the place in sorted order of the first record whose key is at or above key.
func (b *Buffer) Search(key []byte) int {
	i, _ := slices.BinarySearchFunc(b.sorted, key, func(it item, key []byte) int {
		return bytes.Compare(b.keyAt(it.offset), key)
	})
	return i
}

// Records lie in the order they were added, so a reader in sorted order prefetches them.
// It does so in bursts, since a prefetch holds the processor up until it has found its
// page, and prefetches that follow each other find theirs at the same time.
const (
	prefetchBurst = 32
	prefetchBytes = 160
)

// ReadAhead prefetches the records that follow the i'th. A scan calls it for every i.
func (b *Buffer) ReadAhead(i int) {
	if i%prefetchBurst == 0 {
		b.prefetch(i + prefetchBurst)
	}
}

func (b *Buffer) prefetch(from int) {
	for _, it := range b.sorted[min(from, b.count):min(from+prefetchBurst, b.count)] {
		mem.PrefetchRange(unsafe.Pointer(&b.Memory.Bytes[it.offset]), prefetchBytes)
	}
}

func (b *Buffer) keyAt(offset int) []byte {
	return b.Memory.Bytes[offset+recordHeader:][:binary.LittleEndian.Uint32(b.Memory.Bytes[offset:])]
}
