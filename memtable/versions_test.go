package memtable

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
)

func TestAnyVersionIsFewStepsAway(t *testing.T) {
	const n = 100_000
	m := newTable(t, 16<<20)
	for seq := range uint64(n) {
		add(m, numbered(0), make([]byte, seq%20), seq+1)
	}
	newest := m.nodes[m.head.Load()].refs[0]
	for seq := range uint64(n + 1) {
		steps := 0
		for ref := newest; m.seqOf(ref) > seq; ref = m.towards(ref, seq) {
			steps++
		}
		if got := m.seqOf(m.visible(newest, seq)); got != seq || steps > 3*bits.Len(n) {
			t.Fatalf("a reader at %d finds version %d in %d steps", seq, got, steps)
		}
	}
	written := uint64(0)
	err := m.Writes(n, func(e *base.Entry) error {
		written++
		if e.Tag.Seq() != written {
			t.Fatalf("write %d has the sequence number %d", written, e.Tag.Seq())
		}
		return nil
	})
	if err != nil || written != n {
		t.Errorf("%d writes: %v", written, err)
	}
}

func TestCursorYieldsOnlyWhatSnapshotsSee(t *testing.T) {
	seeds.Run(t, 20, func(t *testing.T, rng *rand.Rand) {
		const n = 2000
		m := newTable(t, 1<<20)
		isOperand := make([]bool, n+1)
		for seq := uint64(1); seq <= n; seq++ {
			isOperand[seq] = rng.IntN(3) == 0
			kind := base.KindPut
			if isOperand[seq] {
				kind = base.KindMerge
			}
			m.Add(m.Locate(numbered(0)), numbered(0), nil, base.MakeTag(seq, kind))
		}
		var snapshots []uint64
		for range 1 + rng.IntN(20) {
			snapshots = append(snapshots, rng.Uint64N(n))
		}
		slices.Sort(snapshots)
		var got, want []uint64
		for seq := uint64(n); seq > 0; seq-- {
			if seq == n || slices.Contains(snapshots, seq) || want[len(want)-1] == seq+1 && isOperand[seq+1] {
				want = append(want, seq)
			}
		}
		var c Cursor
		c.Reset(m, base.Everything, snapshots[0], base.MaxSeq)
		c.OnlyFor(snapshots)
		for e := c.SeekGE(nil); e != nil; e = c.Next() {
			got = append(got, e.Tag.Seq())
		}
		if !slices.Equal(got, want) {
			t.Errorf("for snapshots at %v: %v, want %v", snapshots, got, want)
		}
	})
}
