package memtable

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
)

// masked returns the cursor that a scan at seq has over m.
func masked(m *Memtable, seq uint64) *RangeMask {
	c := new(Cursor)
	c.Reset(m, base.Everything, seq, seq)
	return &RangeMask{Cursor: c, Deleted: m.Deleted(seq), Newest: m.LastKeySeq(), Tombstones: true}
}

// walk returns the live keys of c in key order, and the number of its tombstones.
func walk(c base.Cursor, forward bool) (keys [][]byte, tombstones int) {
	seek, from, move := c.SeekLT, base.Everything.End, c.Prev
	if forward {
		seek, from, move = c.SeekGE, base.Everything.Start, c.Next
	}
	for e := seek(from); e != nil; e = move() {
		if e.Tag.Kind() == base.KindDelete {
			tombstones++
		} else {
			keys = append(keys, e.Key)
		}
	}
	if !forward {
		slices.Reverse(keys)
	}
	return keys, tombstones
}

func TestMaskAgreesWithAnArray(t *testing.T) {
	seeds.Run(t, seeds.Scale(8, 200), func(t *testing.T, rng *rand.Rand) {
		m := newTable(t, 16<<20)
		live := make([]bool, []int{50, 2000, 20000}[rng.IntN(3)])
		versions := map[uint64][]bool{}
		seq := uint64(0)
		for range 40 {
			for range 1 + rng.IntN(4) {
				from := rng.IntN(len(live))
				to := min(from+1+rng.IntN(1+len(live)>>rng.IntN(8)), len(live))
				if rng.IntN(2) == 0 {
					seq++
					deleteRange(m, between(from, to), seq)
					clear(live[from:to])
					continue
				}
				for i := from; i < to; i += 1 + rng.IntN(1+(to-from)/1000) {
					seq++
					add(m, numbered(i), nil, seq)
					live[i] = true
				}
			}
			m.EndBatch()
			versions[seq] = slices.Clone(live)
			checkMask(t, m, seq, live, rng.IntN(2) == 0)
		}
		for seq, live := range versions {
			checkMask(t, m, seq, live, seq%2 == 0)
		}
	})
}

func checkMask(t *testing.T, m *Memtable, seq uint64, live []bool, forward bool) {
	t.Helper()
	var want [][]byte
	for i := range live {
		if live[i] {
			want = append(want, numbered(i))
		}
	}
	if got, _ := walk(masked(m, seq), forward); !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("at %d, forward %v: %d keys, want %d", seq, forward, len(got), len(want))
	}
}

func TestMaskSkipsTheTrimmedHeadOfAQueue(t *testing.T) {
	const n = 20000
	for name, trim := range map[string]func(head int) base.Span{
		"from the start":  func(head int) base.Span { return between(0, head+1) },
		"adjacent spans":  func(head int) base.Span { return between(head, head+1) },
		"spans with gaps": func(head int) base.Span { return base.Through(numbered(head), numbered(head)) },
	} {
		for _, backlog := range []int{1, 100} {
			m := newTable(t, 32<<20)
			for i := range n {
				if i >= backlog {
					deleteRange(m, trim(i-backlog), uint64(2*i+1))
					m.EndBatch()
				}
				add(m, numbered(i), nil, uint64(2*i+2))
			}
			for _, seq := range []uint64{n, 2 * n} {
				for _, forward := range []bool{true, false} {
					if keys, stepped := walk(masked(m, seq), forward); len(keys) != backlog || stepped > 2*fanout {
						t.Errorf("%s, at %d: %d keys of %d, and %d tombstones", name, seq, len(keys), backlog, stepped)
					}
				}
			}
		}
	}
}

func TestMaskSkipsTheOperandsOfADeletedKey(t *testing.T) {
	m := newTable(t, 1<<20)
	for seq := range uint64(1000) {
		m.Add(m.Locate(numbered(0)), numbered(0), nil, base.MakeTag(seq+1, base.KindMerge))
	}
	deleteRange(m, between(0, 1), 1001)
	m.EndBatch()
	add(m, numbered(1), nil, 1002)
	if keys, stepped := walk(masked(m, 1002), true); len(keys) != 1 || stepped > 1 {
		t.Errorf("%d keys and %d tombstones", len(keys), stepped)
	}
}

type seekCounter struct {
	base.Cursor
	seeks int
}

func (c *seekCounter) SeekGE(key []byte) *base.Entry {
	c.seeks++
	return c.Cursor.SeekGE(key)
}

func (c *seekCounter) SeekLT(key []byte) *base.Entry {
	c.seeks++
	return c.Cursor.SeekLT(key)
}

func TestMaskSkipsAdjacentDeletesWithOneSeek(t *testing.T) {
	const n = 1000
	older := newTable(t, 1<<20)
	m := newTable(t, 1<<20)
	for i := range n {
		add(older, numbered(i), nil, uint64(i+1))
		deleteRange(m, between(i+1, i+2), uint64(n+i+1))
	}
	m.EndBatch()
	for _, forward := range []bool{true, false} {
		c := &seekCounter{Cursor: masked(older, n).Cursor}
		// The other seek is the one that walk begins with.
		if keys, _ := walk(&RangeMask{Cursor: c, Deleted: m.Deleted(2 * n)}, forward); len(keys) != 1 || c.seeks > 2 {
			t.Errorf("%d keys in %d seeks", len(keys), c.seeks)
		}
	}
}

// The keys go round a ring, so that writes revive dead nodes and split them.
func TestMaskBesideTheWriter(t *testing.T) {
	const n, backlog, ring = 20000, 5, 3000
	key := func(i int) int { return i%ring*8 + i/ring }
	m := newTable(t, 32<<20)
	var written atomic.Uint64
	var wg sync.WaitGroup
	for _, forward := range []bool{true, false} {
		wg.Go(func() {
			for seq := uint64(0); seq < 2*n && !t.Failed(); {
				seq = written.Load()
				if keys, _ := walk(masked(m, seq), forward); len(keys) != min(int(seq/2), backlog) {
					t.Errorf("a scan at %d saw %d keys", seq, len(keys))
				}
			}
		})
	}
	for i := range n {
		if i >= backlog {
			deleteRange(m, between(key(i-backlog), key(i-backlog)+1), uint64(2*i+1))
		}
		add(m, numbered(key(i)), nil, uint64(2*i+2))
		m.EndBatch()
		written.Store(uint64(2*i + 2))
	}
	wg.Wait()
}
