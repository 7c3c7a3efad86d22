package memtable

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
)

func numbered(i int) []byte { return binary.BigEndian.AppendUint32([]byte{1}, uint32(i)) }

func between(from, to int) base.Span { return base.Span{Start: numbered(from), End: numbered(to)} }

// deleteRange adds a range delete, and does not end its batch.
func deleteRange(m *Memtable, span base.Span, seq uint64) {
	m.Add(m.Locate(span.Start), span.Start, span.End, base.MakeTag(seq, base.KindDeleteRange))
}

const modelKeys = 100

// covers has the sequence number of the last range delete over each key.
type covers [modelKeys]uint64

func (c *covers) deleteSome(rng *rand.Rand, m *Memtable, seq uint64) {
	start := rng.IntN(modelKeys)
	end := min(start+1+rng.IntN(1+rng.IntN(30)), modelKeys)
	for i := start; i < end; i++ {
		c[i] = seq
	}
	deleteRange(m, between(start, end), seq)
}

// spans is the plain version of RangeDeletes.Spans.
func (c *covers) spans(from, to int, after uint64) (spans []base.Span) {
	for i := from; i < to; i++ {
		if c[i] > after && i > from && c[i-1] > after {
			spans[len(spans)-1].End = numbered(i + 1)
		} else if c[i] > after {
			spans = append(spans, between(i, i+1))
		}
	}
	return spans
}

func (c *covers) check(t *testing.T, rng *rand.Rand, d RangeDeletes) {
	t.Helper()
	for i, want := range c {
		if span, got := d.Find(numbered(i)); got != want || !span.Contains(numbered(i)) {
			t.Fatalf("key %d has %d in %v, want %d", i, got, span, want)
		}
	}
	for range 20 {
		from := rng.IntN(modelKeys)
		to := from + rng.IntN(modelKeys-from+1)
		after := rng.Uint64N(d.Newest + 1)
		want := c.spans(from, to, after)
		got := d.Spans(between(from, to), after)
		if fmt.Sprint(got) != fmt.Sprint(want) || d.Overlaps(between(from, to), after) != (len(want) > 0) {
			t.Fatalf("from %d to %d after %d: %v, want %v", from, to, after, got, want)
		}
		for _, span := range c.spans(0, modelKeys, after) {
			if span.Contains(numbered(from)) && !bytes.Equal(d.coveredDownTo(numbered(from), after), span.Start) {
				t.Fatalf("key %d is covered down to %v, want %v", from, d.coveredDownTo(numbered(from), after), span)
			}
		}
	}
}

func TestEveryVersionAgreesWithAnArray(t *testing.T) {
	seeds.Run(t, 20, func(t *testing.T, rng *rand.Rand) {
		m := newTable(t, 1<<20)
		var now covers
		versions := []covers{now}
		for seq := uint64(1); seq < 80; seq++ {
			now.deleteSome(rng, m, seq)
			if rng.IntN(3) > 0 {
				m.EndBatch()
				versions = append(versions, now)
			}
		}
		for _, want := range versions {
			d := m.Deleted(slices.Max(want[:]))
			want.check(t, rng, d)
		}
	})
}

func (d RangeDeletes) height(i uint32) int {
	if i == 0 {
		return 0
	}
	return 1 + max(d.height(d.nodes.at(i).left), d.height(d.nodes.at(i).right))
}

func TestRangeDeletesTakeLittleMemoryAndAreCharged(t *testing.T) {
	const n = 10000
	for name, span := range map[string]func(i int) base.Span{
		"disjoint":  func(i int) base.Span { return between(2*i, 2*i+1) },
		"scattered": func(i int) base.Span { return between(i*7919%n*2, i*7919%n*2+1) },
		"identical": func(int) base.Span { return between(0, 1) },
		"shrinking": func(i int) base.Span { return between(i, 2*n-i) },
		"growing":   func(i int) base.Span { return between(n-i, n+i+1) },
		"staircase": func(i int) base.Span { return between(i, i+n) },
	} {
		for batchSize, most := range map[int]int64{1: 1200, n: 100} {
			m := newTable(t, 16<<20)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for i := range n {
				deleteRange(m, span(i), uint64(i+1))
				if (i+1)%batchSize == 0 {
					m.EndBatch()
				}
			}
			runtime.ReadMemStats(&after)
			allocated := int64(after.TotalAlloc - before.TotalAlloc)
			d := m.Deleted(base.MaxSeq)
			if m.Size() > most*n || allocated > m.Size()+200*n || d.height(d.root) > 4*bits.Len(n) {
				t.Errorf("%s in batches of %d: a size of %d, %d bytes allocated, and a height of %d",
					name, batchSize, m.Size(), allocated, d.height(d.root))
			}
		}
	}
}

func TestRangeDeletesFillAMemtableToItsSize(t *testing.T) {
	const size = 1 << 20
	for _, batchSize := range []int{1, 30, 1000} {
		m := newTable(t, size)
		for seq := uint64(1); m.Fits(batchSize, 18*batchSize); m.EndBatch() {
			for range batchSize {
				key := scattered(seq)
				deleteRange(m, base.Through(key, key), seq)
				seq++
			}
		}
		if m.Size() > size || m.Size() < size*3/4 {
			t.Errorf("with batches of %d, a memtable of %d bytes is full at %d", batchSize, size, m.Size())
		}
	}
}
