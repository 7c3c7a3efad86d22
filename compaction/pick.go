package compaction

import (
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

const (
	// tierWidth runs of like size are compacted into one. A wider tier rewrites
	// less and leaves more runs to read.
	tierWidth = 8
	// A run belongs to the tier of the newer ones unless it is this many times
	// as large as the largest of them.
	tierSpread = 3
	// Runs below this size are all alike: compacting them costs less than an fsync.
	tinyRun = 32 << 10
	// crowdedRuns is the count from which something is compacted whatever the sizes.
	crowdedRuns = 16
	// idleEffort is the most bytes that are rewritten to free one, or to move one into an older run, where nothing
	// but idleness calls for that.
	idleEffort = 10
	// A compaction that rewrites under this fraction of its input is worth doing
	// at once. Keys written in order cost nothing.
	freeShare = 10
)

// editCost returns about what any flush or step writes to the disk, however little data it has: some pages for a
// table, the directory and the file system's journal, and a manifest of so many files.
func editCost(files int) int64 {
	const fixedBytes, bytesPerFile = 32 << 10, 100
	return fixedBytes + bytesPerFile*int64(files)
}

// plan is a compaction of adjacent runs over a span of keys.
type plan struct {
	runs  []uint64  // their IDs, newest first
	span  base.Span // what is left to do
	force bool      // rewrite even what could be moved
	// clearing marks the compaction of a dead span, which rewrites all that may have dead entries and no more.
	clearing bool
	join     bool // write as few tables as possible, even across keyspaces
	reason   string
	// relocate is the value files to empty.
	relocate map[uint64]bool
	// pair is a compaction of two of the runs that comes first, when disk is short.
	pair *plan
}

// ofAllRuns returns the plan with every run of t as its input.
func (p plan) ofAllRuns(t version.Tree) plan {
	p.runs = nil
	for _, r := range t {
		p.runs = append(p.runs, r.ID)
	}
	return p
}

// conditions is what pick knows besides the tree.
type conditions struct {
	// availableRuns is how many of the newest runs may be compacted.
	availableRuns int
	idle          bool
	// readDebt is the work that reads have wasted on the number of runs, as the
	// bytes that could have been compacted in that time.
	readDebt int64
}

// pick returns the compaction that is most worth doing, if any is.
func (pk *picker) pick(c conditions) (plan, bool) {
	for _, rule := range [...]func(conditions) (plan, bool){
		pk.pickOnFullDisk, pk.pickDisjoint, pk.pickForSize, pk.pickTier, pk.pickCrowded, pk.pickForReads, pk.pickIdle,
		pk.pickExpired, pk.pickGarbage, pk.pickCutValues, pk.pickValues, pk.pickSmallValueFiles,
		pk.pickSmallTables,
	} {
		if p, ok := rule(c); ok {
			return p, true
		}
	}
	return plan{}, false
}

// planFor returns the plan for the runs in [from, to). It spans the newer ones:
// the rest of the oldest stays as it is.
func (pk *picker) planFor(from, to int, reason string) plan {
	p := plan{span: base.Everything, reason: reason}
	for _, r := range pk.tree[from:to] {
		p.runs = append(p.runs, r.ID)
	}
	if !pk.pairwise { // On a nearly full disk, even a sliver's worth of waste is too much.
		p.span = widen(hull(pk.tree[from:to-1]), pk.tree[to-1], pk.minMove)
	}
	return p
}

// widen extends span over the small parts of run at either edge: the sliver that
// would keep a whole table alive, and the small table that a stream of small
// writes in key order would leave each time.
func widen(span base.Span, run version.Run, small int64) base.Span {
	takeIn := func(edge version.Slice, outside base.Span) {
		if rest := edge.Clip(outside); rest.Bytes < small || rest.Bytes < edge.Size/2 && edge.Overlaps(span) {
			span = span.Hull(rest.Span)
		}
	}
	below := base.Span{Start: base.Everything.Start, End: span.Start}
	above := base.Span{Start: span.End, End: base.Everything.End}
	if before := run.Overlapping(below); len(before) > 0 {
		takeIn(before[len(before)-1], below)
	}
	if after := run.Overlapping(above); len(after) > 0 {
		takeIn(after[0], above)
	}
	return span
}

func hull(runs version.Tree) base.Span {
	span := runs[0].Slices[0].Span
	for _, r := range runs {
		span = span.Hull(r.Slices[0].Span).Hull(r.Slices[len(r.Slices)-1].Span)
	}
	return span
}

// cost returns the bytes that a plan would rewrite.
func (pk *picker) cost(p plan) (bytes int64) {
	for _, por := range pk.portions(p) {
		if por.move == nil {
			bytes += por.bytes
		}
	}
	return bytes
}

// weight returns the size of some runs with their large values, or that of the
// data beneath them that their entries may have made garbage, if that is more.
// It is a quick guess, which errs on the high side; freedBy measures.
func (pk *picker) weight(runs version.Tree) (bytes int64) {
	var entries, size, refs, refBytes float64
	for _, slice := range pk.tree[len(pk.tree)-1].Slices {
		entries += float64(slice.Entries)
		size += float64(slice.Size + slice.ValueRefBytes)
		refs += float64(slice.ValueRefs)
		refBytes += float64(slice.ValueRefBytes)
	}
	hidden := size / entries
	if refBytes > size/2 { // a few large values among many keys may be the very ones
		hidden = max(hidden, refBytes/refs/idleEffort)
	}
	for slice := range runs.Slices {
		share := float64(slice.Bytes) / float64(slice.Size)
		bytes += int64(share * max(float64(slice.Size+slice.ValueRefBytes), float64(slice.Entries)*hidden))
	}
	return bytes
}

// pickDisjoint joins two runs whose keys hardly overlap, since that rewrites next to nothing.
func (pk *picker) pickDisjoint(c conditions) (plan, bool) {
	for i := 0; i+1 < c.availableRuns; i++ {
		if size := pk.tree[i].Bytes(); size >= pk.minMove {
			if p := pk.planFor(i, i+2, "disjoint"); pk.cost(p) <= size/freeShare {
				return p, true
			}
		}
	}
	return plan{}, false
}

// pickForSize keeps the store within about twice its live data.
func (pk *picker) pickForSize(c conditions) (plan, bool) {
	n := len(pk.tree)
	if c.availableRuns < n || n < tierWidth {
		return plan{}, false
	}
	oldest := sizeWithValues(pk.tree[n-1:])
	if pk.weight(pk.tree[:n-1]) < oldest {
		return plan{}, false
	}
	if newer := sizeWithValues(pk.tree[:n-1]); newer < oldest/2 && newer+pk.freedBy(n) < oldest/2 {
		return plan{}, false
	}
	return pk.planFor(0, n, "space"), true
}

// withValues returns the size of a slice with its share of the table's large values.
func withValues(slice version.Slice) int64 {
	return slice.Bytes + int64(float64(slice.ValueRefBytes)*float64(slice.Bytes)/float64(slice.Size))
}

func sizeWithValues(runs version.Tree) (bytes int64) {
	for slice := range runs.Slices {
		bytes += withValues(*slice)
	}
	return bytes
}

// pickTier compacts the newest tierWidth or more adjacent runs of like size.
func (pk *picker) pickTier(c conditions) (plan, bool) {
	for from := 0; from+tierWidth <= c.availableRuns; from++ {
		to := from + 1
		largest := max(pk.tree[from].Bytes(), min(tinyRun, pk.minMove))
		for ; to < c.availableRuns && pk.tree[to].Bytes() <= tierSpread*largest; to++ {
			largest = max(largest, pk.tree[to].Bytes())
		}
		if to-from >= tierWidth {
			return pk.planFor(from, to, "tier"), true
		}
	}
	return plan{}, false
}

// pickCrowded compacts the smallest few adjacent runs, once there are too many in all.
func (pk *picker) pickCrowded(c conditions) (plan, bool) {
	if c.availableRuns < crowdedRuns {
		return plan{}, false
	}
	const width = tierWidth / 2
	best := 0
	for from := 1; from+width <= c.availableRuns; from++ {
		if pk.tree[from:from+width].Bytes() < pk.tree[best:best+width].Bytes() {
			best = from
		}
	}
	return pk.planFor(best, best+width, "crowded"), true
}

// pickIdle compacts as many of the newest runs as idleEffort allows. The work is paid for by the newer runs, whose
// bytes it moves a level down, and by the bytes that it frees.
func (pk *picker) pickIdle(c conditions) (plan, bool) {
	for to := c.availableRuns; to > 1 && c.idle; to-- {
		p := pk.planFor(0, to, "idle")
		newer := pk.tree[:to-1]
		unpaid := (pk.cost(p)-editCost(len(pk.files)))/idleEffort - newer.Bytes()
		// Without value files, an entry can hide only so much, and it is often not worth measuring.
		mayFree := pk.valueFiles > 0
		for _, run := range newer {
			mayFree = mayFree || entriesIn(run.Slices)*largeValue >= unpaid/int64(len(newer))
		}
		if unpaid <= 0 || mayFree && pk.freedBy(to) >= unpaid {
			return p, true
		}
	}
	return plan{}, false
}

// expiryWait is how long a busy store waits for all of a stale table to expire, so as to
// write none of it again. It is in microseconds.
const expiryWait = int64(10 * time.Minute / time.Microsecond)

// pickExpired serves a store that is never idle, and whose tables no compaction rewrites.
func (pk *picker) pickExpired(c conditions) (plan, bool) {
	for _, run := range pk.tree[:c.availableRuns] {
		for _, slice := range run.Slices {
			if pk.stale(slice) && (slice.GoneAt <= pk.now || slice.GoneAt > pk.now+expiryWait) {
				return plan{runs: []uint64{run.ID}, span: slice.Span, force: true, reason: "expired"}, true
			}
		}
	}
	return plan{}, false
}

// pickGarbage rewrites a slice that no compaction is coming for.
func (pk *picker) pickGarbage(c conditions) (plan, bool) {
	for i := 0; i < c.availableRuns && c.idle; i++ {
		for _, slice := range pk.tree[i].Slices {
			if pk.wasteful(slice, pk.live[slice.Table], pk.tree[i+1:]) {
				return plan{runs: []uint64{pk.tree[i].ID}, span: slice.Span, force: true, reason: "garbage"}, true
			}
		}
	}
	return plan{}, false
}
