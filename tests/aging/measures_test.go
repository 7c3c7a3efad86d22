package aging

import (
	"fmt"
	"strings"
	"testing"
)

// A measure is something that the rig counts. A cost is a mean over the operations of a run. A level is the highest
// sample of a run.
type measure string

const (
	skipped   measure = "entries skipped per read"
	written   measure = "bytes written per operation"
	read      measure = "bytes read per operation"
	allocated measure = "bytes allocated per operation"

	runs      measure = "runs"
	files     measure = "files"
	mappings  measure = "mappings"
	diskBytes measure = "bytes on disk"
	memory    measure = "bytes of memtables and cache"
	heap      measure = "bytes of live heap"
)

var measures = []measure{skipped, written, read, allocated, runs, files, mappings, diskBytes, memory, heap}

type figures map[measure]float64

// result is what one run cost, and what it held that may justify a level.
type result struct {
	figures                    figures
	operations, reads, flushes int64

	memtableBytes, budgetBytes int64
	liveBytes                  int64 // the most that readers could see, through snapshots and the feed too
	largestWriteBytes          int64 // of a batch or a value
	handles                    int64 // open snapshots and live keyspaces
	keyspaces                  int64
	pinnedSnapshots            int64 // Each keeps the deleted keys that it sees in a table of its own.
}

// floor returns the figure below which a measure is noise, or shows only that a run was too short to reach its
// steady state. A young store's figure counts as at least this.
func (r result) floor(m measure) float64 {
	switch m {
	case skipped:
		return 500 // A dead span is cleared once that pays, which leaves 300 to 600 entries for a mean peek.
	case written:
		return 384 // An entry of 112 bytes goes to the log, to a table, and through one compaction.
	case read:
		return pageBytes // A get reads a block or two.
	case allocated:
		return 2 << 10 // A collection empties the pools of iterators and buffers at any time.
	case runs:
		return 16 // Up to eight runs of like size wait for their compaction, in two tiers.
	case files, mappings:
		return 32 // Each run has a table, and perhaps a value file.
	case diskBytes:
		return float64(8 * r.memtableBytes) // Logs, the reserve and unmerged flushes are sized by the memtable.
	default:
		return 0
	}
}

// The following constants say how much of a level the data justifies.
const (
	filesPerMemtable    = 8       // A small store's tables have a quarter of a memtable, and may be half full.
	keyspaceTables      = 128     // A table may end early with its keyspace, at an eighth of a sixteenth of the store.
	diskPerLiveByte     = 3       // A store stays near twice its live data, and a compaction needs room.
	liveBytesPerIndex   = 64      // One byte of index is on the heap for so many bytes of data.
	copiesOfLargestItem = 4       // A write may be in two memtables, in a flush and in a compaction.
	bytesPerHandle      = 1 << 10 // A snapshot or a keyspace is a few small structs.
	bytesPerListedFile  = 1 << 10 // Each flush allocates a new manifest and a new view, which list every file.
)

// justified returns the part of a figure that the data accounts for.
func (r result) justified(m measure) float64 {
	switch m {
	case files, mappings:
		memtables := float64(r.liveBytes) / float64(r.memtableBytes)
		return filesPerMemtable*memtables + float64(min(r.keyspaces, keyspaceTables)+r.pinnedSnapshots)
	case allocated:
		return bytesPerListedFile * r.figures[files] * float64(r.flushes) / float64(max(r.operations, 1))
	case diskBytes:
		return float64(diskPerLiveByte * r.liveBytes)
	case memory, heap:
		indexBytes := r.liveBytes / liveBytesPerIndex
		return float64(indexBytes + copiesOfLargestItem*r.largestWriteBytes + bytesPerHandle*r.handles)
	default:
		return 0
	}
}

// fixedMemoryBytes is for the buffers that a flush and a compaction need however small the budget is.
const fixedMemoryBytes = 1 << 20

// limit is the rig's rule: an old store may have twice the figure of a young one, and what its data justifies.
// Memory is held to the budget instead, since a store is free to use that and no more at any age.
func limit(m measure, young, old result, ceilings figures) float64 {
	most := 2 * max(young.figures[m], young.floor(m))
	if m == memory || m == heap {
		most = float64(old.budgetBytes + fixedMemoryBytes)
	}
	most += old.justified(m)
	if ceiling, ok := ceilings[m]; ok {
		return min(most, ceiling)
	}
	return most
}

// excesses describes each figure of the old store that is over its limit.
func excesses(young, old result, ceilings figures) (found []string) {
	for _, m := range measures {
		if most := limit(m, young, old, ceilings); old.figures[m] > most {
			const format = "%s: %.0f when young and %.0f when old, want at most %.0f"
			found = append(found, fmt.Sprintf(format, m, young.figures[m], old.figures[m], most))
		}
	}
	return found
}

func judge(t *testing.T, young, old result, ceilings figures) {
	t.Helper()
	for _, excess := range excesses(young, old, ceilings) {
		t.Error(excess)
	}
	var table strings.Builder
	fmt.Fprintf(&table, "%-30s %10s %10s %10s", "", "young", "old", "limit")
	fmt.Fprintf(&table, "\n%-30s %10d %10d", "operations", young.operations, old.operations)
	fmt.Fprintf(&table, "\n%-30s %10d %10d", "live bytes", young.liveBytes, old.liveBytes)
	for _, m := range measures {
		most := limit(m, young, old, ceilings)
		fmt.Fprintf(&table, "\n%-30s %10.0f %10.0f %10.0f", m, young.figures[m], old.figures[m], most)
	}
	t.Log("\n" + table.String())
}
