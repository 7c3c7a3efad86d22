package compaction

// Every table and value file is mapped, and Linux allows a process 65,530 mappings by default. Files that are
// written in key order are never rewritten for another reason, and they may be small: a store may be flushed after
// each write, or have grown a thousandfold since. The rules here join small files, so that their number follows the
// size of the store and stays bounded.

import (
	"cmp"
	"maps"
	"slices"

	"github.com/soch/soch/internal/lsm/version"
)

const (
	// maxFiles is about the most tables that a store of any size has, and the most value files.
	maxFiles = 16384
	// spareSlices is how many slices a tree may have beyond what its size calls for. The more there are, the less
	// often a small one is rewritten.
	spareSlices = 64
	// joinWidth slices are joined at a time.
	joinWidth = 4
)

// maxSlices returns how many slices a tree of that size may have before some are joined. Past that number, the
// average slice is below a joinWidth-th of a table, so some neighbours fit into one.
func maxSlices(bytes, tableSize int64) int {
	return spareSlices + int(min(moveShare*bytes/tableSize, maxFiles))
}

// pickSmallTables joins the neighbouring slices that are cheapest to rewrite, once there are too many.
func (pk *picker) pickSmallTables(c conditions) (best plan, found bool) {
	runs := pk.tree[:c.availableRuns]
	count := 0
	for _, run := range runs {
		count += len(run.Slices)
	}
	if count <= maxSlices(pk.bytes, pk.tableSize) || pk.pairwise {
		return plan{}, false
	}
	least := pk.tableSize + 1
	for _, run := range runs {
		for from := 0; from+joinWidth <= len(run.Slices); from++ {
			window := run.Slices[from : from+joinWidth]
			bytes := version.Run{Slices: window}.Bytes()
			if bytes >= least || entriesIn(window) > maxEntries(2*pk.tableSize) {
				continue
			}
			least = bytes
			span := window[0].Hull(window[joinWidth-1].Span)
			best = plan{runs: []uint64{run.ID}, span: span, force: true, join: true, reason: "small tables"}
			found = true
		}
	}
	return best, found
}

// entriesIn estimates the entries of some slices.
func entriesIn(parts []version.Slice) (entries int64) {
	for _, slice := range parts {
		entries += int64(float64(slice.Entries) * float64(slice.Bytes) / float64(slice.Size))
	}
	return entries
}

// valueFileSizeFor returns the size that value files are joined up to, in a store with so many bytes of them.
func valueFileSizeFor(total, atLeast int64) int64 {
	return max(tableSizeFor(total, atLeast), total/maxFiles*tierWidth)
}

// smallValueFiles chooses value files whose values, as far as some slices refer to them, should be written to one
// new file. It also returns the bytes of those values.
//
// No file may give more than a tierWidth-th of the new one, so a value is rewritten once for each eightfold growth.
// Only when there are too many files in all, any two will do.
func (pk *picker) smallValueFiles(parts []version.Slice) (chosen map[uint64]bool, bytes int64) {
	referred := map[uint64]int64{}
	for _, slice := range parts {
		share := float64(slice.Bytes) / float64(slice.Size)
		for num, size := range slice.ValueFiles {
			if pk.files[num].Size < pk.valueFileSize/tierWidth {
				referred[num] += int64(share * float64(size))
			}
		}
	}
	smallestFirst := slices.SortedFunc(maps.Keys(referred), func(a, b uint64) int {
		return cmp.Or(cmp.Compare(referred[a], referred[b]), cmp.Compare(a, b))
	})
	var count int
	var sum int64
	for i, num := range smallestFirst {
		sum += referred[num]
		if sum > pk.valueFileSize {
			break
		}
		if i+1 >= tierWidth && sum >= tierWidth*referred[num] || i > 0 && pk.valueFiles > maxFiles {
			count = i + 1
			bytes = sum
		}
	}
	chosen = map[uint64]bool{}
	for _, num := range smallestFirst[:count] {
		chosen[num] = true
	}
	return chosen, bytes
}

// pickSmallValueFiles rewrites a slice that refers to many small value files, unless the slice dwarfs them.
func (pk *picker) pickSmallValueFiles(c conditions) (plan, bool) {
	if pk.pairwise {
		return plan{}, false
	}
	for _, run := range pk.tree[:c.availableRuns] {
		for i, slice := range run.Slices {
			if len(slice.Values) < 2 {
				continue
			}
			chosen, bytes := pk.smallValueFiles(run.Slices[i : i+1])
			if len(chosen) > 0 && (slice.Bytes <= idleEffort*bytes || pk.valueFiles > maxFiles) {
				p := plan{runs: []uint64{run.ID}, span: slice.Span, force: true, join: true, relocate: chosen}
				p.reason = "small value files"
				return p, true
			}
		}
	}
	return plan{}, false
}
