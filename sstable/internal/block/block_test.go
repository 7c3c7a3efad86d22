package block

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/zeebo/xxh3"
)

func keyOf(i int) []byte { return fmt.Appendf(nil, "key%05d", i) }

func build(n, interval int, hashIndex bool) []byte {
	var b Builder
	b.Reset(interval, hashIndex)
	for i := range n {
		key := keyOf(i)
		b.Add(key, key[3:], base.MakeTag(1, base.KindPut), base.SharedLen(key, keyOf(i-1)), true, xxh3.Hash(key))
	}
	return b.Finish()
}

// With the middle restart point ruined, every binary search fails at its first
// step. So a key that is still found was found through the hash index.
func TestPointReadsUseTheHashIndex(t *testing.T) {
	const n = 400
	found := func(hashIndex bool) (count int) {
		b := build(n, 4, hashIndex)
		var p parts
		p.parse(b)
		p.entries[p.restart(p.numRestarts()/2)+3] = 0
		for i := range n {
			r, err := Get(b, keyOf(i), xxh3.Hash(keyOf(i)), 1)
			if err == nil && string(r.Value) == string(keyOf(i)[3:]) {
				count++
			}
		}
		return count
	}
	with := found(true)
	without := found(false)
	if with < n*4/10 || without != 0 {
		t.Errorf("%d of %d keys found with the hash index and %d without", with, n, without)
	}
}

func TestHashIndexIsLeftOutWhenAByteCannotNameTheRestarts(t *testing.T) {
	for n, want := range map[int]bool{1: false, 2: true, 254: true, 255: false} {
		var p parts
		if !p.parse(build(n, 1, true)) || (len(p.buckets) > n) != want {
			t.Errorf("%d restarts: %d buckets", n, len(p.buckets))
		}
	}
}

func TestBlocksOnBothSidesOfTheNarrowLimit(t *testing.T) {
	for size := maxNarrow - 60; size < maxNarrow; size++ {
		var b Builder
		b.Reset(1, true)
		for i, value := range [][]byte{make([]byte, size), []byte("last")} {
			b.Add(keyOf(i), value, base.ZeroSeqPut, 0, true, xxh3.Hash(keyOf(i)))
		}
		if r, err := Get(b.Finish(), keyOf(1), xxh3.Hash(keyOf(1)), 1); err != nil || string(r.Value) != "last" {
			t.Fatalf("behind a value of %d bytes: %q, %v", size, r.Value, err)
		}
	}
}

func TestDecodeAgreesWithThePlainVersion(t *testing.T) {
	seeds.Run(t, 1, func(t *testing.T, rng *rand.Rand) {
		for range 50000 {
			var b []byte
			for range 2 + rng.IntN(2) {
				b = binary.AppendUvarint(b, rng.Uint64N(1<<rng.IntN(10)))
			}
			b = binary.AppendUvarint(b, uint64(base.MakeTag(rng.Uint64N(1<<rng.IntN(50)), base.Kind(rng.IntN(4)))))
			b = append(b, seeds.Bytes(rng, rng.IntN(300))...)
			before := rng.IntN(5) - 1
			got := fmt.Sprint(decode(b, 0, before))
			want := fmt.Sprint(decodePlain(b, 0, before))
			if got != want {
				t.Fatalf("%x: got %s, want %s", b, got, want)
			}
		}
	})
}

func FuzzBlock(f *testing.F) {
	f.Add(build(20, 4, true), keyOf(7))
	f.Add(build(3, 1, false), keyOf(9))
	f.Fuzz(func(t *testing.T, b, key []byte) {
		found, err := Get(b, key, xxh3.Hash(key), 1)
		if err != nil && found.Kind != 0 || found.Kind != 0 && !found.Kind.Valid() {
			t.Fatalf("%+v with error %v", found, err)
		}
		var c Cursor
		for _, walk := range [][2]func() bool{
			{c.First, c.Next}, {func() bool { return c.SeekGE(key) }, c.Next},
			{c.Last, c.Prev}, {func() bool { return c.SeekLT(key) }, c.Prev},
		} {
			steps := 0
			for ok := c.Reset(b) && walk[0](); ok; ok = walk[1]() {
				steps++
				if steps > len(b) || !c.Entry.Tag.Kind().Valid() {
					t.Fatalf("step %d is at %+v", steps, c.Entry)
				}
			}
		}
	})
}
