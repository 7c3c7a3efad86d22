package prefix

import (
	"math"
	"sort"
)

// Len returns the number of prefixes. The empty one is always among them.
func (x *Index) Len() int64 { return int64(x.manifest.NodeCount) }

// Totals returns what lies under a prefix, which is empty or ends in a slash. If
// no key begins with it, the error is [ErrNotFound].
func (x *Index) Totals(prefix string) (t Totals, err error) {
	err = x.at(prefix, func(position uint64) { t = x.all.at(position) })
	return t, err
}

// Tiers returns the totals of each tier that has objects under a prefix, by name.
func (x *Index) Tiers(prefix string) (tiers []Tier, err error) {
	err = x.at(prefix, func(position uint64) {
		var found []Tier
		for i := range x.tiers {
			if t := x.tiers[i].at(position); t.Objects > 0 {
				found = append(found, Tier{x.tiers[i].tier, t})
			}
		}
		tiers = found
	})
	return tiers, err
}

// Find returns the node of a prefix, which has its position.
func (x *Index) Find(prefix string) (n Node, err error) {
	err = x.at(prefix, func(position uint64) { n = x.node(position) })
	return n, err
}

// At returns the node at a position, from 0 to Len() - 1.
func (x *Index) At(position int64) (n Node, err error) {
	err = x.read(func() error {
		if position < 0 || position >= x.Len() {
			return ErrNotFound
		}
		n = x.node(uint64(position))
		return nil
	})
	return n, err
}

// at calls use with the position of a prefix.
func (x *Index) at(prefix string, use func(position uint64)) error {
	return x.read(func() error {
		_, position, ok := x.find(prefix)
		if !ok {
			return ErrNotFound
		}
		use(position)
		return nil
	})
}

// find returns the hash slot and the position of a prefix.
//
// It trusts no hash. The fingerprint turns absent prefixes away early, but FNV
// is easy to collide, so the name decides.
//
// Its time is three waits for memory, each for the addresses of the next: the hash's
// block; the slot's columns; and the position's columns, with the name.
func (x *Index) find(prefix string) (slot, position uint64, ok bool) {
	d := extend(emptyDigest(), prefix)
	slot, ok = x.hash.Slot(d.hash)
	if !ok {
		slot, ok = x.searchUnplaced(prefix)
	}
	if !ok {
		return 0, 0, false
	}
	x.positions.Prefetch(slot)
	x.nameLines.Prefetch(slot)
	if x.fingerprints.At(slot) != d.fingerprint {
		return 0, 0, false
	}
	x.names.Prefetch(x.nameLines.At(slot)*lineSize, uint64(len(prefix))+lineSize-1)
	position = x.positionIn(slot)
	x.nameOffsets.Prefetch(position)
	x.all.objects.Prefetch(position)
	x.all.bytes.Prefetch(position)
	return slot, position, string(x.name(position)) == prefix
}

// searchUnplaced looks among the last slots, which are in order of name. They
// hold the prefixes that share a hash.
func (x *Index) searchUnplaced(prefix string) (slot uint64, ok bool) {
	end := x.manifest.NodeCount
	slot = search(x.hash.Placed(), end, func(slot uint64) bool { return string(x.name(x.positionIn(slot))) >= prefix })
	return slot, slot < end
}

// search returns the first number in [from, to) that has reached something, or to.
func search(from, to uint64, reached func(uint64) bool) uint64 {
	return from + uint64(sort.Search(int(to-from), func(i int) bool { return reached(from + uint64(i)) }))
}

func (x *Index) positionIn(slot uint64) uint64 {
	return x.positions.Within(slot, 0, x.manifest.NodeCount-1)
}

// name returns the prefix at a position. The bytes may lie in the mmap, so they are
// valid only inside [Index.read].
func (x *Index) name(position uint64) []byte {
	start := x.nameOffsets.Within(position, 0, x.namesSize)
	end := x.nameOffsets.Within(position+1, start, min(start+MaxKeySize, x.namesSize))
	return x.names.Slice(start, end-start)
}

func (c *sumColumns) at(position uint64) Totals {
	objects := c.objects.Within(position, 0, math.MaxInt64)
	size := c.bytes.Within(position, 0, math.MaxInt64)
	return Totals{int64(objects), int64(size)}
}

// last returns the position of the last descendant, or else the prefix's own.
func (x *Index) last(position uint64) uint64 {
	return x.subtreeEnd.Within(position, position, x.manifest.NodeCount-1)
}

func (x *Index) depthOf(position uint64) uint64 {
	return x.depth.Within(position, 0, x.manifest.MaxDepth)
}

func (x *Index) node(position uint64) Node {
	depth := x.depthOf(position)
	return Node{
		Prefix: string(x.name(position)), Totals: x.all.at(position),
		Position: int64(position), Descendants: int64(x.last(position) - position),
		Depth: int(depth), MaxDepth: int(x.deepest.Within(position, depth, x.manifest.MaxDepth)),
	}
}
