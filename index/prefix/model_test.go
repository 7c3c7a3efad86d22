package prefix

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func randomObjects(rng *rand.Rand) []object {
	// The neighbours of the slash, and zeros, are what an order can get wrong.
	segments := []string{
		"", "a", "a.", "a0", "\x00", "\x00\x00\x00\x00\x00\x00\x00\x00\x00", "\xff", "\n",
		strings.Repeat("long", 9),
	}
	for range rng.IntN(3) * 10 {
		segments = append(segments, string(seeds.Bytes(rng, rng.IntN(12))))
	}
	tiers := []string{"", "hot", "HOT", "Cold", "deep-2"}[:1+rng.IntN(5)]
	objects := make([]object, rng.IntN(1<<rng.IntN(11)))
	depth := 1 + rng.IntN(7)
	sizes := int64(1) << rng.IntN(50)
	for i := range objects {
		parts := make([]string, 1+rng.IntN(depth))
		for j := range parts {
			parts[j] = segments[rng.IntN(len(segments))]
		}
		objects[i] = object{strings.Join(parts, "/"), rng.Int64N(sizes), tiers[rng.IntN(len(tiers))]}
	}
	if rng.IntN(4) == 0 {
		slices.SortFunc(objects, func(a, b object) int { return cmp.Compare(a.key, b.key) })
	}
	return objects
}

// addExtremes adds the longest keys, as many tiers as there may be, and the size that fills the total.
func addExtremes(rng *rand.Rand, objects []object) []object {
	longest := strings.Repeat([]string{"\x00", "\xff"}[rng.IntN(2)], MaxKeySize-1)
	objects = append(objects, object{longest + "/", 0, ""}, object{"/" + longest, 1, ""}, object{"", 0, ""})
	tiers := map[string]bool{"": true}
	room := int64(math.MaxInt64)
	for _, o := range objects {
		tiers[strings.ToUpper(o.tier)] = true
		room -= o.size
	}
	for n := len(tiers); n <= MaxTiers; n++ {
		objects = append(objects, object{"a/", 0, fmt.Sprintf("%064d", n)})
	}
	filling := objects[rng.IntN(len(objects))]
	filling.size = room
	return append(objects, filling)
}

func TestAgainstAMap(t *testing.T) {
	runs := seeds.Scale(300, 10_000)
	if testing.Short() {
		runs = 40
	}
	seeds.Run(t, runs, func(t *testing.T, rng *rand.Rand) {
		objects := randomObjects(rng)
		s := small(vfs.NewMem())
		s.sortBytes = 512 << rng.IntN(8)
		s.fanIn = 2 + rng.IntN(8)
		s.windowBytes = 5 + rng.IntN(1<<rng.IntN(14))
		s.shardSize = 4 << rng.IntN(10)
		if rng.IntN(10) == 0 {
			objects = addExtremes(rng, objects)
			s.sortBytes += 2 * MaxKeySize
			s.windowBytes += 4096
		}
		must(t, s.build(t, testDir, objects))
		x, err := open(s.fs, vfs.MappingKind(rng.IntN(2)), testDir)
		must(t, err)
		nodes := agree(t, x, objects)
		for range 30 {
			top := nodes[rng.IntN(1+rng.IntN(len(nodes)))*rng.IntN(2)]
			other := nodes[rng.IntN(len(nodes))]
			q := Query{Prefix: top.Prefix, Depth: []int{0, 1, 2, 3, 5, math.MaxInt}[rng.IntN(6)]}
			q.Exact = q.Depth > 0 && rng.IntN(2) == 0
			q.Min = Totals{other.Objects * rng.Int64N(2), other.Bytes * rng.Int64N(2)}
			checkQuery(t, x, nodes, q, rng.IntN(12))
		}
		must(t, x.Close())
	})
}

func checkQuery(t *testing.T, x *Index, nodes []Node, q Query, n int) {
	t.Helper()
	want := slices.DeleteFunc(slices.Clone(nodes), func(n Node) bool {
		down := n.Depth - strings.Count(q.Prefix, "/")
		wrongDepth := down == 0 || q.Depth > 0 && down > q.Depth || q.Exact && down != q.Depth
		tooSmall := n.Objects < q.Min.Objects || n.Bytes < q.Min.Bytes
		return !strings.HasPrefix(n.Prefix, q.Prefix) || wrongDepth || tooSmall
	})
	var got []Node
	for n, err := range x.Descendants(t.Context(), q) {
		must(t, err)
		got = append(got, n)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%+v:\n got %+v\nwant %+v", q, got, want)
	}
	for by, size := range map[Measure]func(Node) int64{
		ByBytes: func(n Node) int64 { return n.Bytes }, ByObjects: func(n Node) int64 { return n.Objects },
	} {
		largestFirst := func(a, b Node) int { return cmp.Compare(size(b), size(a)) }
		want := slices.SortedStableFunc(slices.Values(want), largestFirst)
		got, err := x.Largest(t.Context(), q, n, by)
		must(t, err)
		if !slices.Equal(got, want[:min(n, len(want))]) {
			t.Fatalf("the %d largest by %d of %+v:\n got %+v\nwant %+v", n, by, q, got, want)
		}
	}
}

func TestManyPrefixesWithTheRealSetup(t *testing.T) {
	objects := make([]object, seeds.Scale(20_000, 1_500_000))
	for i := range objects {
		objects[i] = object{fmt.Sprintf("tenant-%d/%d/%d/part", i%7, i%1001, i), int64(i), ""}
	}
	dir := t.TempDir() + "/index"
	must(t, realSetup().build(t, dir, objects))
	x := opened(t, vfs.OS(), dir)
	agree(t, x, objects)
	if bits := float64(8*x.hash.File.Size()) / float64(x.Len()); bits > 4.2 || x.hash.Placed() != uint64(x.Len()) {
		t.Errorf("the hash takes %.2f bits a prefix, and places %d of %d", bits, x.hash.Placed(), x.Len())
	}
}
