package compaction

// A small write can make much data garbage: a tombstone over a large value, or a range delete. It can as well make
// none. This file measures which, so that idle work is done only for space that it will really free.

import (
	"maps"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/zeebo/xxh3"
)

const (
	// maxProbeHits is how many hidden entries are measured for one table, before the rest is taken to be like them.
	// That is not done in a store with large values, where one entry may outweigh all others.
	maxProbeHits = 4096
	// maxProbes bounds the look-ups for one table, and those of one picker, which holds up all compaction
	// meanwhile. A key that hides nothing costs only a look at the filters.
	maxProbes = 1 << 20
)

// prober looks keys up to learn their size. A table that cannot be read counts as empty: whoever needs its data will
// report the damage.
type prober struct {
	lookup  version.Lookup
	value   []byte
	cursor  version.RunCursor
	entries int64 // that valueBytes has read
}

// probe finds what a reader at seq needs for the value of key. It passes to found the ID of each run that has some of
// that, and the bytes that it takes there.
func (p *prober) probe(t version.Tree, key []byte, seq uint64, found func(run uint64, bytes int64)) {
	p.lookup.Key = key
	p.lookup.Hash = xxh3.Hash(key)
	p.lookup.Seq = seq
	for i := range t {
		value, kind, err := t[i:i+1].Get(&p.lookup, p.value[:0])
		if kind == 0 || err != nil {
			continue
		}
		p.value = value
		found(t[i].ID, storedSize(key, value, kind))
		if kind != base.KindMerge {
			return
		}
		// A large value stays beneath the operands that apply to it.
		span := base.Through(key, key)
		found(t[i].ID, p.valueBytes(t[i].Overlapping(span)[0].Clip(span)))
	}
}

// valueBytes returns the size of the large values that a slice refers to.
func (p *prober) valueBytes(slice version.Slice) (bytes int64) {
	if slice.ValueRefs == 0 || !p.cursor.Reset(version.Run{Slices: []version.Slice{slice}}, slice.Span) {
		return 0
	}
	for e := p.cursor.SeekGE(slice.Start); e != nil; e = p.cursor.Next() {
		p.entries++
		if kind := e.Tag.Kind(); kind.IsValueRef() {
			bytes += base.RefOf(kind, e.Value).Length
		}
	}
	return bytes
}

// measurements is what pickers have learnt by reading tables, by the tables' numbers. One picker leaves it to the next.
type measurements struct {
	hidden    map[uint64]hiddenBytes
	cutValues map[uint64]cutValues
}

// hiddenBytes is the garbage that a table has made in older runs.
type hiddenBytes struct {
	byRun map[uint64]int64 // by the run's ID
	// snapshots is how many were older than the table, if any of them saw what it hides. Otherwise it is zero.
	snapshots int
}

func newMeasurements() *measurements {
	return &measurements{hidden: map[uint64]hiddenBytes{}, cutValues: map[uint64]cutValues{}}
}

// forgetOutdated drops what no longer holds for the tree and the snapshots of pk.
func (m *measurements) forgetOutdated(pk *picker) {
	maps.DeleteFunc(m.cutValues, func(table uint64, _ cutValues) bool { return pk.files[table] == nil })
	maps.DeleteFunc(m.hidden, func(table uint64, hidden hiddenBytes) bool {
		for id := range hidden.byRun {
			if !slices.ContainsFunc(pk.tree, func(r version.Run) bool { return r.ID == id }) {
				return true
			}
		}
		file := pk.files[table]
		return file == nil || snapshotsBelow(pk.snapshots, file.NewestSeq()) < hidden.snapshots
	})
}

// freedBy returns about how many bytes a compaction of the n newest runs would drop. Once the picker has used up its
// look-ups, the remaining tables count as hiding nothing, and are left to the next picker.
func (pk *picker) freedBy(n int) (bytes int64) {
	for i, run := range pk.tree[:n-1] {
		for _, slice := range run.Slices {
			hidden, known := pk.hidden[slice.Num]
			if !known && pk.probes < maxProbes {
				hidden = pk.measureHidden(slice.Table, pk.tree[i+1:])
				pk.hidden[slice.Num] = hidden
			}
			share := float64(slice.Bytes) / float64(slice.Size)
			for _, older := range pk.tree[i+1 : n] {
				bytes += int64(share * float64(hidden.byRun[older.ID]))
			}
		}
	}
	return bytes
}

// measureHidden returns what a table hides in the older runs, and no snapshot sees.
func (pk *picker) measureHidden(t *version.Table, older version.Tree) hiddenBytes {
	hidden := hiddenBytes{byRun: map[uint64]int64{}}
	whole := version.Whole(t)
	if !older.Overlaps(whole.Span) {
		return hidden
	}
	var p prober
	var cursor version.RunCursor
	cursor.Reset(version.Run{Slices: []version.Slice{whole}}, whole.Span)
	var entries, hits int64
	add := func(run uint64, bytes int64) {
		hidden.byRun[run] += bytes
		hits++
	}
	subtract := func(run uint64, bytes int64) {
		hidden.byRun[run] -= bytes
		hidden.snapshots = snapshotsBelow(pk.snapshots, t.NewestSeq())
	}
	enough := func() bool { return entries >= maxProbes || hits >= maxProbeHits && pk.valueFiles == 0 }
	for e := cursor.SeekGE(whole.Start); e != nil && !enough(); e = cursor.Next() {
		entries++
		if e.Tag.Kind() == base.KindMerge {
			continue
		}
		hitsBefore := hits
		p.probe(older, e.Key, base.MaxSeq, add)
		if n := snapshotsBelow(pk.snapshots, e.Tag.Seq()); n > 0 && hits > hitsBefore {
			p.probe(older, e.Key, pk.snapshots[n-1], subtract)
		}
	}
	pk.probes += entries
	for run, bytes := range hidden.byRun {
		hidden.byRun[run] = int64(float64(max(bytes, 0)) * float64(t.Entries) / float64(entries))
	}
	return hidden
}
