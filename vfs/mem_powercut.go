package vfs

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// PowerCut returns an independent Mem holding what a disk might if the power
// failed now, and leaves m running. The result has m's capacity, but no
// handles, locks or interceptor, and all that it holds is synced.
//
// What was synced is kept. The seed decides about the rest, the same way each
// time for the same state: some seeds keep none of it, some all, and most a mix.
//
//   - Each 512-byte sector is old or new, in no order. An old sector past the
//     synced length is zeros.
//   - A length lies between the synced and the current one, or the shortest that
//     the file has been in between.
//   - Each create, mkdir, link, rename and remove happened wholly or not at all,
//     whatever became of the others, except that none takes a name that a lost
//     one should have freed. A lost directory takes its files along, synced or not.
func (m *Mem) PowerCut(seed uint64) *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.successor(newPowerCut(seed).inode(m.root))
}

// extremeOneIn is how rarely a cut keeps nothing unsynced, and how rarely all.
// Left to chance, neither would happen once there are more than a few sectors.
const extremeOneIn = 8

// powerCut decides what survives. Names and data have odds of their own, since
// a journal often commits a name well before the data is written back.
type powerCut struct {
	random   *rand.Rand
	nameOdds float64
	dataOdds float64
	files    map[*inode]*inode // those already cut, for their other names
}

func newPowerCut(seed uint64) powerCut {
	cut := powerCut{random: rand.New(rand.NewPCG(seed, seed)), files: map[*inode]*inode{}}
	switch cut.random.IntN(extremeOneIn) {
	case 0:
		cut.nameOdds = 0
		cut.dataOdds = 0
	case 1:
		cut.nameOdds = 1
		cut.dataOdds = 1
	default:
		cut.nameOdds = cut.random.Float64()
		cut.dataOdds = cut.random.Float64()
	}
	return cut
}

func (cut powerCut) keeps(odds float64) bool { return cut.random.Float64() < odds }

func (cut powerCut) inode(n *inode) *inode {
	if n.dir != nil {
		return &inode{dir: cut.directory(n.dir)}
	}
	if cut.files[n] == nil {
		cut.files[n] = &inode{file: cut.content(n.file)}
	}
	return cut.files[n]
}

func (cut powerCut) directory(d *directory) *directory {
	kept := d.synced.clone()
	for _, change := range d.pending {
		if cut.keeps(cut.nameOdds) {
			kept.apply(change)
		}
	}
	// Sorted, so that a seed deals the same random numbers to the same files.
	for _, name := range slices.Sorted(maps.Keys(kept)) {
		kept[name] = newLink(cut.inode(kept[name].inode))
	}
	return newDirectory(kept)
}

func (cut powerCut) content(c *content) *content {
	c.absorbAll()
	kept := c.synced.share()
	if c.lowWater < len(kept.bytes) && cut.keeps(cut.dataOdds) {
		kept.resize(c.lowWater)
	}
	kept.resize(cut.length(len(kept.bytes), c.size()))
	for offset, sector := range c.dirtySectors() {
		if cut.keeps(cut.dataOdds) {
			kept.overwrite(sector, offset)
		}
	}
	return newContent(kept)
}

// length picks a length from old to current, favouring those two.
func (cut powerCut) length(old, current int) int {
	switch {
	case old == current || cut.keeps(cut.dataOdds):
		return current
	case !cut.keeps(cut.dataOdds):
		return old
	}
	low := min(old, current)
	high := max(old, current)
	return low + cut.random.IntN(high-low+1)
}
