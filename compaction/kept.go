package compaction

// A table keeps an old version of a key while a snapshot sees it. This file records which snapshots those are, and
// tells when enough of them are closed for a rewrite of the table to pay.

import (
	"cmp"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// maxKeptGroups bounds the groups of old versions that are recorded for one table. The largest are kept.
const maxKeptGroups = 256

// keptVersions adds up the old versions in a table that is being written, by the snapshots that see them.
type keptVersions struct {
	bytes map[[2]uint64]int64 // by the oldest and the newest of those snapshots
	// hiddenFrom is the sequence number from which on the key's next version is hidden, or zero if it is not.
	hiddenFrom uint64
}

// add takes the next entry of the table, and whether it is the first of its key.
func (k *keptVersions) add(snapshots []uint64, key, value []byte, tag base.Tag, first bool) {
	if first {
		k.hiddenFrom = 0
	}
	hiddenFrom := k.hiddenFrom
	if tag.Kind() != base.KindMerge { // An operand hides nothing.
		k.hiddenFrom = tag.Seq()
	}
	if hiddenFrom == 0 {
		return
	}
	seeing := snapshots[snapshotsBelow(snapshots, tag.Seq()):snapshotsBelow(snapshots, hiddenFrom)]
	if len(seeing) == 0 {
		return
	}
	if k.bytes == nil {
		k.bytes = map[[2]uint64]int64{}
	}
	k.bytes[[2]uint64{seeing[0], seeing[len(seeing)-1]}] += storedSize(key, value, tag.Kind())
	if len(k.bytes) >= 2*maxKeptGroups {
		for _, dropped := range k.largestFirst()[maxKeptGroups:] {
			delete(k.bytes, [2]uint64{dropped.Oldest, dropped.Newest})
		}
	}
}

func (k *keptVersions) largestFirst() (groups []version.KeptVersions) {
	for seqs, bytes := range k.bytes {
		groups = append(groups, version.KeptVersions{Oldest: seqs[0], Newest: seqs[1], Bytes: bytes})
	}
	slices.SortFunc(groups, func(a, b version.KeptVersions) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Oldest, b.Oldest), cmp.Compare(a.Newest, b.Newest))
	})
	return groups
}

// finish returns the groups of the table, and starts afresh for the next.
func (k *keptVersions) finish() []version.KeptVersions {
	groups := k.largestFirst()
	*k = keptVersions{}
	return groups[:min(len(groups), maxKeptGroups)]
}

// storedSize returns the bytes of a table's entry, or those of its large value.
func storedSize(key, value []byte, kind base.Kind) int64 {
	if kind.IsValueRef() {
		return base.RefOf(kind, value).Length
	}
	return int64(len(key) + len(value))
}

// snapshotsBelow returns how many snapshots are older than seq.
func snapshotsBelow(snapshots []uint64, seq uint64) int {
	n, _ := slices.BinarySearch(snapshots, seq)
	return n
}

// freesVersions reports whether the old versions of a table that no snapshot sees any more would pay for a rewrite.
func (pk *picker) freesVersions(t *version.Table) bool {
	if t.Shadowed == 0 {
		return false
	}
	if t.Snapshots == 0 {
		// An earlier process wrote it, so nothing tells how large those versions are. A rewrite drops them all.
		return garbageShare*t.ValueRefBytes >= t.Size
	}
	var free int64
	for _, kept := range t.Kept {
		if snapshotsBelow(pk.snapshots, kept.Oldest) == snapshotsBelow(pk.snapshots, kept.Newest+1) {
			free += kept.Bytes
		}
	}
	return garbageShare*free >= t.Size
}

// released reports whether a quarter of the snapshots that a table keeps entries for have been closed, or none is
// left. Until then, rewriting it would probably keep much the same entries again.
func (pk *picker) released(t *version.Table) bool {
	return 4*snapshotsBelow(pk.snapshots, t.NewestSeq()) <= 3*t.Snapshots
}

// settled reports whether a table has nothing, but for expired entries, that a rewrite would drop.
func (pk *picker) settled(t *version.Table) bool {
	return t.Bottom && (t.Snapshots == 0 || !pk.released(t) && !pk.freesVersions(t))
}
