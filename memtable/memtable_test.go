package memtable

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/cursortest"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/zeebo/xxh3"
)

func newTable(tb testing.TB, size int64) *Memtable {
	m, err := New(base.Engine, size, 0, 0)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(m.Free)
	return m
}

func TestAgreesWithSortedSlice(t *testing.T) {
	seeds.Run(t, seeds.Scale(24, 400), func(t *testing.T, rng *rand.Rand) {
		key := cursortest.StoredKeys(rng, []int{5, 300, 30000}[rng.IntN(3)])
		writes := cursortest.Writes(rng, rng.IntN(6000), key)
		if order := rng.IntN(3); order > 0 { // ascending or descending keys
			sorted := cursortest.Sorted(writes)
			if order == 2 {
				slices.Reverse(sorted)
			}
			for i := range writes {
				writes[i].Key = sorted[i].Key
			}
		}
		m := newTable(t, 8<<20)
		for i := range uint64(rng.IntN(2) * 3000) {
			add(m, scattered(i%2000), nil, i+1)
		}
		m.Reuse()
		// Places go stale between Locate and Add.
		for rest := writes; len(rest) > 0; {
			var places []Place
			for _, e := range rest[:min(1+rng.IntN(50), len(rest))] {
				places = append(places, m.Locate(e.Key))
			}
			for _, at := range places {
				m.Add(at, rest[0].Key, rest[0].Value, rest[0].Tag)
				rest = rest[1:]
			}
		}
		sorted := cursortest.Sorted(writes)
		for i := 0; i < len(writes); i += 1 + len(writes)/4 {
			seq := writes[len(writes)-1-i].Tag.Seq()
			var visible []base.Entry
			for _, e := range sorted {
				if n := len(visible); e.Tag.Seq() <= seq && (n == 0 || !bytes.Equal(visible[n-1].Key, e.Key)) {
					visible = append(visible, e)
				}
			}
			for range 500 {
				k := key()
				want := cursortest.Newest(visible, k, seq)
				value, kind := m.Get(k, xxh3.Hash(k), seq)
				if kind != want.Tag.Kind() || !bytes.Equal(value, want.Value) {
					t.Fatalf("Get(%q) = %q, %d; want %+v", k, value, kind, want)
				}
			}
			var c Cursor
			span := cursortest.Span(rng, key)
			c.Reset(m, span, seq, seq)
			cursortest.Check(t, &c, cursortest.Within(visible, span), key)
		}

		var c Cursor
		c.Reset(m, base.Everything, 0, base.MaxSeq)
		var tags []base.Tag
		for e := c.SeekGE(nil); e != nil; e = c.Next() {
			tags = append(tags, e.Tag)
		}
		if !slices.EqualFunc(tags, sorted, func(tag base.Tag, e base.Entry) bool { return tag == e.Tag }) {
			t.Fatalf("a cursor over all versions gave %d of %d, or out of order", len(tags), len(sorted))
		}
		if splits := m.Splits(4); !slices.IsSortedFunc(splits, bytes.Compare) || len(splits) > 3 {
			t.Fatalf("Splits(4) = %q", splits)
		}
	})
}

// scattered returns the i-th of a series of distinct keys in no order.
func scattered(i uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{1}, i*0x9e3779b97f4a7c15)
}

// Whatever Fits allows must have room, even for the smallest entries.
func TestFillsToItsSize(t *testing.T) {
	for _, size := range []int64{64 << 10, 1 << 20} {
		m := newTable(t, size)
		n := uint64(0)
		for ; m.Fits(1, 3); n++ {
			add(m, scattered(n)[6:], nil, n+1)
		}
		if m.Size() > size || m.Size() < size*9/10 {
			t.Errorf("a memtable of %d bytes is full at %d", size, m.Size())
		}
	}
	const count = 50000
	m, err := New(base.Engine, 64<<10, count, 9*count)
	if err != nil || !m.Fits(count, 9*count) {
		t.Fatalf("no room for the first batch: %v", err)
	}
	defer m.Free()
	for i := range uint64(count) {
		add(m, scattered(i), nil, i+1)
	}
}

func TestReadersBesideTheWriter(t *testing.T) {
	const n = 60000
	m := newTable(t, 16<<20)
	var written atomic.Uint64
	var wg sync.WaitGroup
	for seed := range uint64(3) {
		wg.Go(func() {
			rng := seeds.New(seed)
			for seq := uint64(0); seq < n && !t.Failed(); {
				if seq = written.Load(); seq == 0 {
					continue
				}
				key := scattered(1 + rng.Uint64N(seq))
				if value, _ := m.Get(key, xxh3.Hash(key), seq); !bytes.Equal(value, key) {
					t.Errorf("Get(%x) = %x", key, value)
				}
				var c Cursor
				c.Reset(m, base.Everything, seq, seq)
				if e := c.SeekLT(append(key, 0)); e == nil || !bytes.Equal(e.Key, key) {
					t.Errorf("SeekLT missed %x", key)
				}
				if rng.IntN(500) == 0 {
					count := uint64(0)
					for e := c.SeekGE(nil); e != nil; e = c.Next() {
						count++
					}
					if count != seq {
						t.Errorf("a scan at %d saw %d keys", seq, count)
					}
				}
			}
		})
	}
	for i := uint64(1); i <= n; i++ {
		add(m, scattered(i), scattered(i), i)
		written.Store(i)
	}
	wg.Wait()
}

func add(m *Memtable, key, value []byte, seq uint64) {
	m.Add(m.Locate(key), key, value, base.MakeTag(seq, base.KindPut))
}
