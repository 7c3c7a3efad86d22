package fence

import (
	"bytes"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/vfs"
)

// fileOf maps a file that has some bytes at an offset.
func fileOf(tb testing.TB, content []byte, offset int64) *fileutil.Mapped {
	fs := vfs.NewMem()
	f, err := fs.Create("table")
	if err == nil {
		_, err = f.WriteAt(content, offset)
	}
	if err != nil {
		tb.Fatal(err)
	}
	m, err := fs.Map("table", vfs.DirectMapping)
	if err != nil {
		tb.Fatal(err)
	}
	return fileutil.NewMapped("table", m)
}

// build indexes one-byte blocks, each bounded by the next two keys.
func build(tb testing.TB, keys [][]byte) (open func() *Index, size int) {
	var b Builder
	n := int64(len(keys) / 2)
	for i := range n {
		b.Add(keys[2*i], keys[2*i+1], Block{Offset: i, Length: 1})
	}
	partitions, fences := b.Finish()
	file := fileOf(tb, partitions, n)
	return func() *Index {
		x, err := Open(file, n, int64(len(partitions)), fences)
		if err != nil {
			tb.Fatal(err)
		}
		return x
	}, len(partitions)
}

func sortedKeys(n int, key func() []byte) [][]byte {
	keys := make([][]byte, n)
	for i := range keys {
		keys[i] = key()
	}
	slices.SortFunc(keys, bytes.Compare)
	return keys
}

func TestSeeksAgreeWithLinearSearch(t *testing.T) {
	seeds.Run(t, 30, func(t *testing.T, rng *rand.Rand) {
		key := seeds.Keys(rng, []int{8, 500, 100000}[rng.IntN(3)]) // with few, one key fills whole partitions
		blocks := 1 + rng.IntN(1500)
		keys := sortedKeys(2*blocks, key)
		open, _ := build(t, keys)
		var c Cursor
		c.Reset(open())
		expect := func(what string, ok bool, want int) {
			t.Helper()
			if c.Err != nil || ok != (want >= 0 && want < blocks) ||
				ok && (c.Block.Offset != int64(want) ||
					c.CompareFirst(keys[2*want]) != 0 || c.CompareLast(keys[2*want+1]) != 0) {
				t.Fatalf("%s: %v at %+v, %v; want block %d of %d", what, ok, c.Block, c.Err, want, blocks)
			}
		}
		for range 500 {
			k := key()
			below, _ := slices.BinarySearchFunc(keys, k, bytes.Compare)
			ge := below / 2
			lt := (below+1)/2 - 1
			ok := c.SeekGE(k)
			expect("SeekGE", ok, ge)
			if ok {
				expect("Next", c.Next(), ge+1)
			}
			ok = c.SeekLT(k)
			expect("SeekLT", ok, lt)
			if ok {
				expect("Prev", c.Prev(), lt-1)
			}
			if e := c.x.Extent(k, append(k, 0)); ge < blocks && bytes.Compare(keys[2*ge], k) <= 0 &&
				(e.Offset > int64(ge) || e.Offset+e.Length <= int64(ge)) {
				t.Fatalf("the extent %+v misses block %d", e, ge)
			}
		}
	})
}

func TestHeapIsUnderATenthOfTheBlockIndex(t *testing.T) {
	seeds.Run(t, 12, func(t *testing.T, rng *rand.Rand) {
		open, size := build(t, sortedKeys(40000, seeds.Keys(rng, 1<<30)))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		open()
		runtime.ReadMemStats(&after)
		if heap := after.TotalAlloc - before.TotalAlloc; heap*10 >= uint64(size) {
			t.Errorf("opening a block index of %d bytes allocates %d", size, heap)
		}
	})
}

func TestPartitionsStayWithinTheirLimit(t *testing.T) {
	// A long run under one huge prefix, and then a key that shares none of it.
	prefix := bytes.Repeat([]byte("a"), 60000)
	var keys [][]byte
	for i := range 200 {
		keys = append(keys, append(bytes.Clone(prefix), byte(i)))
	}
	open, _ := build(t, append(keys, []byte("b"), []byte("c")))
	var c Cursor
	c.Reset(open())
	if !c.SeekGE([]byte("b")) || c.Block.Offset != 100 {
		t.Fatalf("at %+v, %v", c.Block, c.Err)
	}
}
