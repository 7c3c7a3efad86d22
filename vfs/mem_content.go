package vfs

import (
	"iter"
	"slices"
)

// sectorBytes is the most that a disk promises to write atomically.
const sectorBytes = 512

// content is the bytes of a file of a [Mem], twice: as the page cache holds
// them, and as the disk does.
//
// Unless a sync has failed, cached is synced cut to lowWater, extended with
// zeros, and overwritten in the dirty sectors. The window may be ahead of
// cached, so whatever reads cached or dirty calls absorb first.
type content struct {
	cached     image
	synced     image
	dirty      []bool // by sector; those past its end are clean
	lowWater   int    // the least size since the last sync
	syncFailed bool   // so even clean sectors may differ from the disk

	window  []byte // the memory of the open regions, if any
	regions int
}

// newContent returns a file that durably holds the given image.
func newContent(synced image) *content {
	cached := synced.share()
	return &content{cached: cached, synced: synced, lowWater: len(synced.bytes)}
}

func (c *content) size() int { return len(c.cached.bytes) }

func (c *content) resize(size int) {
	if old := c.size(); old < size && old < len(c.window) {
		// A real mapping would not have kept a write past the end of the file.
		clear(c.window[old:min(size, len(c.window))])
	}
	c.cached.resize(size)
	c.lowWater = min(c.lowWater, size)
	c.dirty = c.dirty[:min(len(c.dirty), sectorCount(size))]
}

// read copies out as much as the file holds at offset, and returns how much.
func (c *content) read(p []byte, offset int64) int {
	from := int(min(offset, int64(c.size())))
	c.absorb(from, from+min(len(p), c.size()-from))
	return copy(p, c.cached.bytes[from:])
}

// write overwrites a range that lies inside the file.
func (c *content) write(p []byte, offset int) {
	if offset < len(c.window) {
		copy(c.window[offset:], p)
	}
	c.cache(p, offset)
}

// cache puts p in the page cache and marks its sectors dirty.
func (c *content) cache(p []byte, offset int) {
	c.cached.overwrite(p, offset)
	end := sectorCount(offset + len(p))
	for len(c.dirty) < end {
		c.dirty = append(c.dirty, false)
	}
	for sector := offset / sectorBytes; sector < end; sector++ {
		c.dirty[sector] = true
	}
}

// dirtySectors yields the offset and the bytes of each dirty sector.
func (c *content) dirtySectors() iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for sector, dirty := range c.dirty {
			offset := sector * sectorBytes
			if dirty && !yield(offset, c.cached.bytes[offset:min(offset+sectorBytes, c.size())]) {
				return
			}
		}
	}
}

func (c *content) sync() {
	c.absorbAll()
	if c.lowWater == 0 && !c.syncFailed {
		// A first sync is often the only one, so share. A file that is synced
		// again is patched, or each of its appends would copy it whole.
		c.synced = c.cached.share()
	} else {
		c.synced.resize(c.lowWater)
		c.synced.resize(c.size())
		for offset, sector := range c.dirtySectors() {
			c.synced.overwrite(sector, offset)
		}
	}
	c.dirty = c.dirty[:0]
	c.lowWater = c.size()
}

// failSync does what Linux does when write-back fails: it marks the sectors
// clean, though the disk never got them.
func (c *content) failSync() {
	c.absorbAll()
	c.dirty = c.dirty[:0]
	c.syncFailed = true
}

// clone returns an independent copy with no open regions.
func (c *content) clone() *content {
	c.absorbAll()
	return &content{
		cached:     c.cached.share(),
		synced:     c.synced.share(),
		dirty:      slices.Clone(c.dirty),
		lowWater:   c.lowWater,
		syncFailed: c.syncFailed,
	}
}

func sectorCount(size int) int { return (size + sectorBytes - 1) / sectorBytes }
