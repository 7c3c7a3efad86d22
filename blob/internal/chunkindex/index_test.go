package chunkindex

import (
	"hash/crc32"
	"math/rand/v2"
	"testing"

	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func someEntries(rng *rand.Rand, n int) []Entry {
	entries := make([]Entry, n)
	for i := range entries {
		hash := [HashSize]byte(seeds.Bytes(rng, HashSize))
		entries[i] = Entry{hash, rng.Int64(), rng.Int64(), "containers/"[:rng.IntN(11)], false}
	}
	return entries
}

func TestAgreesWithAMap(t *testing.T) {
	rounds := 24
	if testing.Short() {
		rounds = 4
	}
	seeds.Run(t, seeds.Scale(1, 30), func(t *testing.T, rng *rand.Rand) {
		x := New(vfs.NewMem(), ".")
		want := map[[HashSize]byte]Entry{}
		// A long run goes on until the young files must have been dealt out.
		for round := 0; round < rounds || rounds > 4 && len(want) <= maxYoung*MaxEntries; round++ {
			entries := someEntries(rng, rng.IntN(20_000>>(round%2*8)))
			for _, e := range entries {
				want[e.Hash] = e
			}
			edit, err := x.Add(entries)
			x = x.With(edit)
			if err == nil && round%8 == 2 {
				edit, err = x.Rewrite(func(e *Entry) (bool, error) {
					e.Offset -= e.Size % 2
					if e.Hash[9] < 10 {
						delete(want, e.Hash)
						return false, nil
					}
					want[e.Hash] = *e
					return true, nil
				})
				x = x.With(edit)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		files := 0
		for _, group := range x.groups {
			files += len(group)
		}
		mostFiles := len(want)/MaxEntries + len(x.groups)
		if files > mostFiles || len(x.groups[young]) > maxYoung || rounds > 4 && len(x.groups[7]) == 0 {
			t.Errorf("%d entries are in %d files, %d of them young", len(want), files, len(x.groups[young]))
		}
		seen := 0
		damage, err := x.Each(func(e Entry) error {
			seen++
			if want[e.Hash] != e {
				t.Fatalf("it lists %v", e)
			}
			if got, found, err := x.Find(&e.Hash); got != e || !found || err != nil {
				t.Fatalf("got %v, %v; want %v", got, err, e)
			}
			e.Hash[63]++
			if seen%10 == 0 {
				if got, found, err := x.Find(&e.Hash); found || err != nil {
					t.Fatalf("an absent hash gave %v, %v", got, err)
				}
			}
			return nil
		})
		if seen != len(want) || damage != nil || err != nil {
			t.Errorf("it lists %d of %d: %v, %v", seen, len(want), damage, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	b := encode(someEntries(seeds.New(1), 3))
	f.Add(b[:len(b)-sumSize])
	f.Fuzz(func(t *testing.T, b []byte) {
		c, err := decode("", le.AppendUint32(b, crc32.Checksum(b, backup.Castagnoli)))
		if err != nil {
			if c = salvage(b, err); c != nil && !c.entry(0).Doubtful {
				t.Error("a salvaged entry is not in doubt")
			}
			return
		}
		for _, e := range c.appendEntries(nil) {
			if _, found := c.find(&e.Hash); !found {
				t.Errorf("it lists and does not find %v; the filter says %t", e, c.filter.mayHave(&e.Hash))
			}
			c.filter.mayHave(&e.Hash)
		}
	})
}
