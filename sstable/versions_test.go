package sstable

import (
	"bytes"
	"fmt"
	"maps"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/cursortest"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// versioned returns sorted entries in which key i has counts[i] versions, numbered down to one.
func versioned(counts ...int) (entries []base.Entry) {
	for i, count := range counts {
		for seq := uint64(count); seq > 0; seq-- {
			key := fmt.Appendf(nil, "key%03d", i)
			value := fmt.Appendf(nil, "%020d", seq)
			entries = append(entries, base.Entry{Key: key, Value: value, Tag: base.MakeTag(seq, base.KindPut)})
		}
	}
	return entries
}

// walk scans a table as a reader at v.Seq would. It returns the newest version of each key that the reader sees,
// how many versions it sees in all, and how many entries the cursor yielded.
func walk(t *testing.T, r *Reader, v Versions, forward bool) (newest map[string]uint64, seen, yielded int) {
	var c Cursor
	c.Reset(r, base.Everything)
	c.Need(v)
	e := c.SeekLT(base.Everything.End)
	move := c.Prev
	if forward {
		e = c.SeekGE(nil)
		move = c.Next
	}
	newest = map[string]uint64{}
	for ; e != nil; e = move() {
		yielded++
		if seq := e.Tag.Seq(); seq <= v.Seq {
			seen++
			newest[string(e.Key)] = max(newest[string(e.Key)], seq)
		}
	}
	check(t, c.Err())
	return newest, seen, yielded
}

func TestACursorLeavesOutOnlyVersionsThatAreNotNeeded(t *testing.T) {
	for seed := range uint64(30) {
		rng := seeds.New(seed)
		counts := make([]int, 1+rng.IntN(8))
		for i := range counts {
			counts[i] = 1 + rng.IntN(1<<rng.IntN(11))
		}
		entries := versioned(counts...)
		fs := vfs.NewMem()
		writeTable(t, fs, "table", Layout{BlockSize: 1 + rng.IntN(200)}, entries)
		r := openTable(t, "table", ReaderOptions{FS: fs})
		for range 20 {
			v := Versions{Limited: true, Seq: rng.Uint64N(1 << rng.IntN(12)), NewestOnly: rng.IntN(2) == 0}
			want, wantSeen, _ := walk(t, r, Versions{Seq: v.Seq}, true)
			got, seen, _ := walk(t, r, v, rng.IntN(2) == 0)
			if !maps.Equal(got, want) || !v.NewestOnly && seen != wantSeen {
				t.Fatalf("seed %d, %+v: got %v of %d, want %v of %d", seed, v, got, seen, want, wantSeen)
			}
			key := entries[rng.IntN(len(entries))].Key
			value, _, err := get(r, key, v.Seq)
			check(t, err)
			if !bytes.Equal(value, cursortest.Newest(entries, key, v.Seq).Value) {
				t.Fatalf("seed %d: %s at %d is %q", seed, key, v.Seq, value)
			}
		}
	}
}

func TestManyVersionsOfAKeyCostALogarithm(t *testing.T) {
	const versions = 100_000
	fs := &spyFS{FS: vfs.NewMem()}
	writeTable(t, fs, "table", Layout{BlockSize: 512}, versioned(1, versions, 1))
	r := openTable(t, "table", ReaderOptions{FS: fs})
	for _, seq := range []uint64{1, versions / 2, versions} {
		fs.take(0, 0)
		_, _, err := get(r, []byte("key001"), seq)
		check(t, err)
		if blocks := len(fs.take(0, r.DataSize())); blocks > 20 {
			t.Errorf("a get at %d read %d blocks", seq, blocks)
		}
		for _, forward := range []bool{true, false} {
			_, _, yielded := walk(t, r, Versions{Limited: true, Seq: seq, NewestOnly: true}, forward)
			if blocks := len(fs.take(0, r.DataSize())); blocks > 80 || yielded > 150 {
				t.Errorf("a scan at %d read %d blocks and %d entries", seq, blocks, yielded)
			}
		}
	}
}
