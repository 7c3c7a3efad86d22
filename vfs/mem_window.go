package vfs

import (
	"bytes"
	"unsafe"
)

// A window is the memory behind a file's regions. Its user writes to it with no
// lock while other goroutines sync or read the file, as a real mapping allows.
// The race detector ignores real mappings, which lie outside the Go heap, but
// would report this one. So only the two go:norace functions below read a
// window. That is sound because they read plain bytes: a write that happened
// before the call is seen, and a concurrent one is at worst seen in part, as
// the kernel's write-back would see it.

const wordBytes = 8

// openRegion returns the first size bytes of the window, which it replaces
// with a larger one if need be.
func (c *content) openRegion(size int) []byte {
	if size > len(c.window) {
		c.absorbAll()
		c.window = make([]byte, size)
		copy(c.window, c.cached.bytes)
	}
	c.regions++
	return c.window[:size:size]
}

func (c *content) closeRegion() {
	c.regions--
	if c.regions == 0 {
		c.absorbAll()
		c.window = nil
	}
}

func (c *content) absorbAll() { c.absorb(0, c.size()) }

// absorb brings the page cache up to date with the window over [from, to).
//
// It reads backwards so that, beside a writer that appends, it never takes in
// a later record without the earlier ones: no instant ever looked like that.
func (c *content) absorb(from, to int) {
	end := min(c.size(), len(c.window))
	var scratch [sectorBytes]byte
	for sector := sectorCount(min(to, end)) - 1; sector >= from/sectorBytes; sector-- {
		offset := sector * sectorBytes
		live := c.window[offset:min(offset+sectorBytes, end)]
		cached := c.cached.bytes[offset:][:len(live)]
		if len(live) == sectorBytes && sameSector((*[sectorBytes]byte)(live), (*[sectorBytes]byte)(cached)) {
			continue
		}
		seen := scratch[:len(live)]
		copyBackwards(seen, live)
		if !bytes.Equal(seen, cached) {
			c.cache(seen, offset)
		}
	}
}

// sameSector loops because comparing whole arrays would tell the race detector.
// Sectors are aligned for words, as the allocator aligns a slice that holds one.
//
//go:norace
func sameSector(a, b *[sectorBytes]byte) bool {
	wordsA := (*[sectorBytes / wordBytes]uint64)(unsafe.Pointer(a))
	wordsB := (*[sectorBytes / wordBytes]uint64)(unsafe.Pointer(b))
	var difference uint64
	for i := range wordsA {
		difference |= wordsA[i] ^ wordsB[i]
	}
	return difference == 0
}

// copyBackwards loops because the built-in copy would tell the race detector.
//
//go:norace
func copyBackwards(dst, src []byte) {
	i := len(src)
	for ; i%wordBytes != 0; i-- {
		dst[i-1] = src[i-1]
	}
	for ; i > 0; i -= wordBytes {
		*(*[wordBytes]byte)(dst[i-wordBytes:]) = *(*[wordBytes]byte)(src[i-wordBytes:])
	}
}
