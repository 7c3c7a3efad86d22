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
	maxProbeHits = 4096
	// maxProbes bounds the look-ups for one table, and those of one picker, which holds up all compaction
	// meanwhile. A key that hides nothing costs only a look at the filters.
	maxProbes = 1 << 20
)

// prober looks keys up to learn their size.
type prober struct {
	lookup version.Lookup
	value  []byte
}

// probe returns the ID of the newest run that has key, and the bytes that it takes there with its large value. They
// are zero if no run has it. A table that cannot be read counts as lacking it: whoever reads it will report that.
func (p *prober) probe(t version.Tree, key []byte) (run uint64, bytes int64) {
	p.lookup.Key = key
	p.lookup.Hash = xxh3.Hash(key)
	p.lookup.Seq = base.MaxSeq
	for i := range t {
		value, kind, err := t[i:i+1].Get(&p.lookup, p.value[:0])
		if kind == 0 || err != nil {
			continue
		}
		p.value = value
		if kind.IsValueRef() {
			return t[i].ID, base.RefOf(kind, value).Length
		}
		return t[i].ID, int64(len(key) + len(value))
	}
	return 0, 0
}

// hiddenBytes remembers, for each table by its number, how many bytes it hides in each older run, by the run's ID.
type hiddenBytes map[uint64]map[uint64]int64

// keepOnly forgets the tables that are gone, and those that hid something in a run that is gone.
func (h hiddenBytes) keepOnly(t version.Tree, files version.Files) {
	maps.DeleteFunc(h, func(table uint64, byRun map[uint64]int64) bool {
		for id := range byRun {
			if !slices.ContainsFunc(t, func(r version.Run) bool { return r.ID == id }) {
				return true
			}
		}
		return files[table] == nil
	})
}

// freedBy returns about how many bytes a compaction of the n newest runs would drop. Once the picker has used up its
// look-ups, the remaining tables count as hiding nothing, and are left to the next picker.
func (pk *picker) freedBy(n int) (bytes int64) {
	for i, run := range pk.tree[:n-1] {
		for _, slice := range run.Slices {
			byRun, known := pk.hidden[slice.Num]
			if !known && pk.probes < maxProbes {
				byRun = pk.measureHidden(slice.Table, pk.tree[i+1:])
				pk.hidden[slice.Num] = byRun
			}
			share := float64(slice.Bytes) / float64(slice.Size)
			for _, older := range pk.tree[i+1 : n] {
				bytes += int64(share * float64(byRun[older.ID]))
			}
		}
	}
	return bytes
}

// measureHidden returns how many bytes a table hides in each of the older runs.
func (pk *picker) measureHidden(t *version.Table, older version.Tree) map[uint64]int64 {
	byRun := map[uint64]int64{}
	whole := version.Whole(t)
	if !older.Overlaps(whole.Span) {
		return byRun
	}
	var p prober
	var cursor version.RunCursor
	cursor.Reset(version.Run{Slices: []version.Slice{whole}}, whole.Span)
	var entries, hits int64
	for e := cursor.SeekGE(whole.Start); e != nil && hits < maxProbeHits && entries < maxProbes; e = cursor.Next() {
		entries++
		if e.Tag.Kind() == base.KindMerge {
			continue
		}
		if run, bytes := p.probe(older, e.Key); bytes > 0 {
			byRun[run] += bytes
			hits++
		}
	}
	pk.probes += entries
	for run, bytes := range byRun {
		byRun[run] = int64(float64(bytes) * float64(t.Entries) / float64(entries))
	}
	return byRun
}

// FlushGain adds up the bytes in tables that the writes in a memtable have made garbage. It serves one goroutine,
// and its zero value is ready.
type FlushGain struct {
	flushed uint64 // It names the memtable: the last sequence number before it.
	counted uint64 // the last sequence number that is in bytes
	bytes   int64
}

// flushPayback is how many times its fixed cost a flush must free, if that is its only reason.
const flushPayback = 4

// PaysForFlush reports whether flushing the view's one memtable would free enough space to be worth it. It looks
// only at the writes that are new since its last call, up to seq.
func (g *FlushGain) PaysForFlush(v *version.View, seq uint64) bool {
	if len(v.Mems) != 1 {
		return false
	}
	if g.flushed != v.Flushed {
		*g = FlushGain{flushed: v.Flushed}
	}
	if g.counted < seq {
		var p prober
		_ = v.Mems[0].Writes(seq, func(e *base.Entry) error { // It fails only if this function does.
			if e.Tag.Seq() > g.counted {
				g.bytes += p.hiddenBy(e, v.Tree)
			}
			return nil
		})
		g.counted = seq
	}
	return g.bytes > 0 && g.bytes >= flushPayback*editCost(len(v.Files()))
}

// hiddenBy returns the bytes of t that a newer write hides.
func (p *prober) hiddenBy(e *base.Entry, t version.Tree) (bytes int64) {
	switch kind := e.Tag.Kind(); {
	case kind == base.KindDeleteRange:
		span := base.Span{Start: e.Key, End: e.Value}
		for _, run := range t {
			for _, slice := range run.Overlapping(span) {
				bytes += measureSlice(slice.Clip(span))
			}
		}
	case kind < base.KindDeleteRange && kind != base.KindMerge:
		_, bytes = p.probe(t, e.Key)
	}
	return bytes
}

// measureSlice returns the size of a slice with its large values. In a short one it counts those, since a single
// value may outweigh all the rest.
func measureSlice(slice version.Slice) int64 {
	if slice.ValueRefs == 0 {
		return slice.Bytes
	}
	var cursor version.RunCursor
	cursor.Reset(version.Run{Slices: []version.Slice{slice}}, slice.Span)
	bytes := slice.Bytes
	entries := 0
	for e := cursor.SeekGE(slice.Start); e != nil; e = cursor.Next() {
		entries++
		if entries > maxProbeHits {
			return max(bytes, withValues(slice))
		}
		if kind := e.Tag.Kind(); kind.IsValueRef() {
			bytes += base.RefOf(kind, e.Value).Length
		}
	}
	return bytes
}
