package compaction

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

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
				part := slice.Clip(span)
				bytes += part.Bytes
				if part.Bytes <= smallRange { // More than that pays for a flush anyway, in all but a huge store.
					bytes += p.valueBytes(part)
				}
			}
		}
	case kind < base.KindDeleteRange && kind != base.KindMerge:
		p.probe(t, e.Key, base.MaxSeq, func(_ uint64, size int64) { bytes += size })
	}
	return bytes
}
