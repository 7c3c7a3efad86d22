package sortbuf

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/internal/util/mem"
)

type record struct {
	key, value []byte
	tag        uint8
}

// fill adds records until one does not fit, and returns them in the order added.
func fill(b *Buffer, rng *rand.Rand) (added []record) {
	nextKey := seeds.Keys(rng, []int{3, 200, 100000}[rng.IntN(3)])
	prefixes := []string{"", "\x00", "a/long/shared/path/", "a/long/shared/path/\x00\x00\x00\x00\x00\x00\x00\x00"}
	prefixes = prefixes[rng.IntN(len(prefixes)):]
	for {
		prefix := []byte(prefixes[rng.IntN(len(prefixes))])
		suffix := nextKey()
		r := record{slices.Concat(prefix, suffix), seeds.Bytes(rng, 4), uint8(rng.IntN(8))}
		if !b.Fits(len(r.key) + len(r.value)) {
			return added
		}
		_, value := b.Add(prefix, suffix, len(r.value), r.tag)
		copy(value, r.value)
		added = append(added, r)
	}
}

func TestSortAgreesWithAPlainSort(t *testing.T) {
	seeds.Run(t, 30, func(t *testing.T, rng *rand.Rand) {
		b := Buffer{Memory: testutil.Must(mem.OnHeap(rng.Int64N(500000) >> (4 * rng.IntN(3))))}
		for range 2 {
			want := fill(&b, rng)
			slices.Reverse(want)
			slices.SortStableFunc(want, func(x, y record) int { return bytes.Compare(x.key, y.key) })
			b.Sort()
			if b.Len() != len(want) {
				t.Fatalf("got %d records, want %d", b.Len(), len(want))
			}
			for i, w := range want {
				b.ReadAhead(i)
				key, value, tag := b.Record(i)
				if !bytes.Equal(key, w.key) || !bytes.Equal(value, w.value) || tag != w.tag {
					t.Fatalf("record %d is %q, %q, %d, want %q", i, key, value, tag, w)
				}
				isFirst := i == 0 || !bytes.Equal(b.Key(i-1), key)
				if isFirst && b.Search(key) != i {
					t.Fatalf("the search for %q gives %d, want %d", key, b.Search(key), i)
				}
			}
			b.Reset()
		}
	})
}

func TestLeastMemoryHoldsOneRecord(t *testing.T) {
	for n := range 40 {
		b := Buffer{Memory: testutil.Must(mem.OnHeap(int64(MemoryFor(n))))}
		b.Sort() // An empty buffer sorts too.
		b.Reset()
		if !b.Fits(n) || b.Fits(n+1) {
			t.Fatalf("MemoryFor(%d) is not the least that fits", n)
		}
		key := bytes.Repeat([]byte("k"), n)
		b.Add(nil, key, 0, 0)
		b.Sort()
		if !bytes.Equal(b.Key(0), key) {
			t.Fatalf("got %q, want %q", b.Key(0), key)
		}
	}
}
