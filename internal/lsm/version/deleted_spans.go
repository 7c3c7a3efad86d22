package version

import (
	"bytes"
	"slices"
	"sort"
	"unsafe"

	"github.com/soch/soch/internal/base"
)

// deletedSpan is a span that is deleted as of a sequence number.
type deletedSpan struct {
	base.Span
	seq uint64
}

// deletedSpans is what outlives a memtable of its range deletes: spans in key order that do not overlap. It does not
// change once it is built.
type deletedSpans struct {
	spans  []deletedSpan
	newest uint64 // the highest sequence number
	bytes  int64  // of memory
}

// add appends a copy of a span that lies above all others. It joins neighbours that have the same number.
func (d *deletedSpans) add(span base.Span, seq uint64) {
	if n := len(d.spans); n > 0 && d.spans[n-1].seq == seq && bytes.Equal(d.spans[n-1].End, span.Start) {
		last := &d.spans[n-1]
		d.bytes += int64(len(span.End) - len(last.End))
		last.End = slices.Clone(span.End)
		return
	}
	d.spans = append(d.spans, deletedSpan{Span: span.Clone(), seq: seq})
	d.newest = max(d.newest, seq)
	d.bytes += int64(unsafe.Sizeof(deletedSpan{})) + int64(len(span.Start)+len(span.End))
}

// from returns the spans that end above key.
func (d *deletedSpans) from(key []byte) []deletedSpan {
	return d.spans[sort.Search(len(d.spans), func(i int) bool { return bytes.Compare(d.spans[i].End, key) > 0 }):]
}

// find returns the number of the span that has key, or zero, and a span around key throughout which that is the same.
func (d *deletedSpans) find(key []byte) (base.Span, uint64) {
	above := d.from(key)
	if len(above) > 0 && above[0].Contains(key) {
		return above[0].Span, above[0].seq
	}
	gap := base.Everything
	if len(above) > 0 {
		gap.End = above[0].Start
	}
	if below := len(d.spans) - len(above); below > 0 {
		gap.Start = d.spans[below-1].End
	}
	return gap, 0
}

// collectSpans walks all keys with find, which answers as deletedSpans.find does. It keeps the spans whose numbers
// are above after.
func collectSpans(after uint64, find func(key []byte) (base.Span, uint64)) *deletedSpans {
	d := new(deletedSpans)
	for at := base.Everything.Start; bytes.Compare(at, base.Everything.End) < 0; {
		span, seq := find(at)
		if seq > after {
			d.add(base.Span{Start: at, End: span.End}, seq)
		}
		at = span.End
	}
	return d
}
