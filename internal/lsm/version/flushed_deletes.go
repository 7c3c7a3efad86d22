package version

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/memtable"
)

// FlushedDeletes is the range deletes that open transactions must check their reads against, though no memtable has
// them any more. All transactions share it, and it does not change once it is built.
//
// It is a list of levels, oldest first. Each has over twice the spans of the next, so there are only logarithmically
// many. Merging two levels keeps the last delete of each key, so a span that is deleted again takes no more memory.
type FlushedDeletes []*deletedSpans

// with returns f and the range deletes of one more memtable. Those up to oldest are of no interest.
func (f FlushedDeletes) with(deleted memtable.RangeDeletes, oldest uint64) FlushedDeletes {
	level := collectSpans(oldest, deleted.Find)
	for len(f) > 0 && len(f[len(f)-1].spans) <= 2*len(level.spans) {
		level = mergeSpans(f[len(f)-1], level, oldest)
		f = f[:len(f)-1]
	}
	return append(slices.Clip(f), level)
}

// mergeSpans gives each key the higher of its two numbers, if that is above oldest.
func mergeSpans(a, b *deletedSpans, oldest uint64) *deletedSpans {
	return collectSpans(oldest, func(key []byte) (base.Span, uint64) {
		spanA, seqA := a.find(key)
		spanB, seqB := b.find(key)
		return spanA.Intersect(spanB), max(seqA, seqB)
	})
}

// after returns f without the levels that have nothing newer than seq.
func (f FlushedDeletes) after(seq uint64) FlushedDeletes {
	for i, level := range f {
		switch {
		case level.newest <= seq:
		case i == 0:
			return f
		default:
			return slices.Clone(f[i:]) // The old array would keep the dropped levels alive.
		}
	}
	return nil
}

// Touch reports whether a range delete with a sequence number above seq overlaps span.
func (f FlushedDeletes) Touch(span base.Span, seq uint64) bool {
	for _, level := range f {
		if level.newest <= seq || span.Empty() {
			continue
		}
		for _, deleted := range level.from(span.Start) {
			if bytes.Compare(deleted.Start, span.End) >= 0 {
				break
			}
			if deleted.seq > seq {
				return true
			}
		}
	}
	return false
}

func (f FlushedDeletes) bytes() (n int64) {
	for _, level := range f {
		n += level.bytes
	}
	return n
}
