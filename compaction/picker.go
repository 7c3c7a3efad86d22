package compaction

import (
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// Tables grow with the store: small ones make small steps, and large ones keep
// the count of files and mappings down.
const (
	tablesPerSmallStore = 16
	usualTableSize      = 64 << 20
	tablesPerHugeStore  = 4096
	// A part of a table below this fraction of the usual size is rewritten along
	// with its neighbours, not moved.
	moveShare = 8
	// A table is worth rewriting once this fraction of its entries is garbage.
	garbageShare = 4
)

// picker is a tree, the snapshots that read it, and sizes that follow from them.
type picker struct {
	tree          version.Tree
	snapshots     []uint64 // ascending
	oldestWatched uint64   // see rules
	bytes         int64    // of the tree
	tableSize     int64
	minMove       int64 // the least bytes that are moved and not rewritten
	// valueFileSize is the size that small value files are joined up to.
	valueFileSize int64
	valueFiles    int
	live          map[*version.Table]int64 // bytes of each table that slices cover
	files         version.Files
	*measurements
	probes int64 // the look-ups made for the measurements
	now    int64
	diskPressure
}

func tableSizeFor(total, atLeast int64) int64 {
	return max(min(total/tablesPerSmallStore, usualTableSize), total/tablesPerHugeStore, atLeast)
}

func newPicker(t version.Tree, snapshots []uint64, minTableSize int64) *picker {
	pk := &picker{
		tree:         t,
		snapshots:    snapshots,
		bytes:        t.Bytes(),
		live:         map[*version.Table]int64{},
		files:        t.Files(),
		measurements: newMeasurements(),
	}
	pk.tableSize = tableSizeFor(pk.bytes, minTableSize)
	pk.minMove = pk.tableSize / moveShare
	for slice := range t.Slices {
		pk.live[slice.Table] += slice.Bytes
	}
	var valueBytes int64
	for _, file := range pk.files {
		if file.Kind == base.ValueFile {
			pk.valueFiles++
			valueBytes += file.Size
		}
	}
	pk.valueFileSize = valueFileSizeFor(valueBytes, minTableSize)
	return pk
}

// oldestReader returns the lowest sequence number that anyone reads at.
func oldestReader(snapshots []uint64) uint64 {
	if len(snapshots) == 0 {
		return base.MaxSeq
	}
	return snapshots[0]
}

// wasteful reports whether rewriting a slice that lies above the given runs
// would free much of its table, of which live bytes are in use.
func (pk *picker) wasteful(slice version.Slice, live int64, older version.Tree) bool {
	dead := slice.Size - live
	if dead > slice.Size/2 || pk.pairwise && dead > slice.Size/8 || pk.stale(slice) || pk.freesVersions(slice.Table) {
		return true
	}
	// The dead part of a table keeps its large values alive, and they may dwarf it. pickCutValues counts them.
	if pk.full && slice.ValueRefBytes > garbageShare*slice.Size && !slice.Covers(slice.Reader.Span()) {
		return true
	}
	if deadShare := float64(dead) / float64(slice.Size); deadShare*float64(slice.ValueRefBytes) > float64(slice.Size) {
		return true
	}
	var garbage int64
	if pk.released(slice.Table) {
		garbage = slice.Shadowed
	}
	if slice.Deletions > 0 && !pk.settled(slice.Table) && !older.Overlaps(slice.Span) {
		garbage += slice.Deletions
	}
	return garbage*garbageShare >= slice.Entries || pk.full && garbage > 0
}

func (pk *picker) stale(slice version.Slice) bool {
	return slice.StaleAt != 0 && slice.StaleAt <= pk.now
}

// split returns the runs of a plan that still exist, and those older than them.
// They are adjacent still, since new runs come only at the top.
func (pk *picker) split(p plan) (inputs, older version.Tree) {
	from := slices.IndexFunc(pk.tree, func(r version.Run) bool { return slices.Contains(p.runs, r.ID) })
	if from < 0 {
		return nil, nil
	}
	to := from + 1
	for to < len(pk.tree) && slices.Contains(p.runs, pk.tree[to].ID) {
		to++
	}
	return pk.tree[from:to], pk.tree[to:]
}
