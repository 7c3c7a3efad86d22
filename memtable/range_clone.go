package memtable

// This file copies range deletes out of their memtables.

import (
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

// Clone returns a copy that is all on the heap, and so outlives the memtable.
func (d RangeDeletes) Clone() RangeDeletes { return union(d) }

// union returns, in new memory, the deletes of the sets that later ones have not wholly covered. The sets are given
// oldest first.
func union(sets ...RangeDeletes) RangeDeletes {
	type source struct {
		m     *Memtable
		entry uint32
	}
	var sources []source
	size := minEntrySize
	for _, d := range sets {
		entries := d.appendCovers(nil, d.root)
		slices.Sort(entries)
		for _, entry := range slices.Compact(entries) {
			sources = append(sources, source{m: d.m, entry: entry})
			size += entrySize(len(d.m.key(entry)), len(d.m.value(entry)))
		}
	}
	buffer, _ := mem.OnHeap(int64(size)) // The sets are in memory, so the platform can address this much.
	// This memtable has an arena and no skiplist.
	m := &Memtable{arena: buffer.Bytes, arenaUsed: minEntrySize}
	for _, s := range sources {
		m.addRange(m.newEntry(s.m.key(s.entry), s.m.value(s.entry), s.m.header(s.entry).tag))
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

// AppendMerged returns a list of clones, oldest first, that has the deletes of list and then those of next, a newer
// clone. It does not modify list. It merges the last clones until each is over twice as large as the next, so the
// length of the list is logarithmic in its size.
func AppendMerged(list []RangeDeletes, next RangeDeletes) []RangeDeletes {
	for len(list) > 0 && len(list[len(list)-1].m.arena) <= 2*len(next.m.arena) {
		next = union(list[len(list)-1], next)
		list = list[:len(list)-1]
	}
	return append(slices.Clip(list), next)
}
