package memtable

import (
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

// Clone returns a copy that is all on the heap, and so outlives the memtable. It leaves out the deletes that later ones
// have wholly covered.
func (d RangeDeletes) Clone() RangeDeletes {
	entries := d.appendCovers(nil, d.root)
	slices.Sort(entries)
	entries = slices.Compact(entries)
	size := minEntrySize
	for _, entry := range entries {
		size += entrySize(len(d.m.key(entry)), len(d.m.value(entry)))
	}
	buffer, _ := mem.OnHeap(int64(size)) // The entries are in memory, so the platform can address this much.
	// This memtable has an arena and no skiplist.
	m := &Memtable{arena: buffer.Bytes, arenaUsed: minEntrySize}
	for _, entry := range entries {
		m.addRange(m.newEntry(d.m.key(entry), d.m.value(entry), d.m.header(entry).tag))
	}
	m.EndBatch()
	return m.Deleted(base.MaxSeq)
}

// appendCovers appends the entry of the delete over each deleted fragment in the subtree at i.
func (d RangeDeletes) appendCovers(entries []uint32, i uint32) []uint32 {
	if i == 0 {
		return entries
	}
	n := d.nodes.at(i)
	if n.cover != 0 {
		entries = append(entries, n.cover)
	}
	return d.appendCovers(d.appendCovers(entries, n.left), n.right)
}
