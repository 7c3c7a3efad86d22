package cache

import (
	"bytes"
	"sync"
	"testing"

	"github.com/soch/soch/internal/testutil/seeds"
)

func blockOf(key Key) []byte { return seeds.Bytes(seeds.New(uint64(key)), 500+int(key*37%3000)) }

// read does what an SSTable reader does, and reports a hit.
func read(t *testing.T, c *Cache, key Key) bool { return readAs(t, c, key, false) }

func readAs(t *testing.T, c *Cache, key Key, cheap bool) bool {
	block, hold, hot := c.Acquire(key, cheap)
	if block == nil {
		if hot {
			c.Add(key, blockOf(key))
		}
		return false
	}
	defer hold.Release()
	if !bytes.Equal(block, blockOf(key)) {
		t.Errorf("block %d has the wrong content", key)
	}
	return true
}

func newCache(t *testing.T, size int64) *Cache {
	c := New(size)
	t.Cleanup(c.Close)
	return c
}

func TestAdmitsOnSecondMissAndSurvivesAScan(t *testing.T) {
	c := newCache(t, 2<<20)
	hot := c.Keys(1)
	first := read(t, c, hot)
	second := read(t, c, hot)
	third := read(t, c, hot)
	if first || second || !third {
		t.Fatalf("hits: %v, %v, %v; want only the third", first, second, third)
	}
	cold := c.Keys(50000)
	for i := range Key(50000) {
		read(t, c, cold+i)
	}
	if !read(t, c, hot) {
		t.Fatal("one pass over cold blocks evicted a hot one")
	}
	c.Close()
	if read(t, c, hot) {
		t.Fatal("a hit after Close")
	}
}

func TestNeverReturnsAnOverwrittenBlock(t *testing.T) {
	c := newCache(t, 300<<10)
	var wg sync.WaitGroup
	for seed := range uint64(4) {
		wg.Go(func() {
			rng := seeds.New(seed)
			hits := 0
			for range 10000 {
				if read(t, c, 1+Key(rng.IntN(400))) {
					hits++
				}
			}
			if hits == 0 || hits > 6000 {
				t.Errorf("%d hits with room for a third of the blocks", hits)
			}
		})
	}
	wg.Wait()
}

func TestCheapBlocksAreCachedOnlyWhileThatPays(t *testing.T) {
	c := newCache(t, 8<<20)
	rng := seeds.New(1)
	hitsOfLast1000 := func(blocks int, cheap bool) (hits int) {
		first := c.Keys(int64(blocks))
		for i := range 40000 {
			if readAs(t, c, first+Key(rng.IntN(blocks)), cheap) && i >= 39000 {
				hits++
			}
		}
		return hits
	}
	cheap := hitsOfLast1000(12000, true)
	costly := hitsOfLast1000(12000, false)
	hot := hitsOfLast1000(500, true)
	if cheap > costly/3 || costly < 200 || hot < 950 {
		t.Errorf("hits in 1000: %d of many cheap blocks, %d of many costly ones, %d of a few cheap ones",
			cheap, costly, hot)
	}
}

func TestHoldsNothingWhileSuspended(t *testing.T) {
	c := newCache(t, 2<<20)
	caches := func() bool {
		read(t, c, 1)
		read(t, c, 1)
		return read(t, c, 1)
	}
	for range 2 { // before the first use, and after it
		c.Suspend()
		if caches() {
			t.Error("a hit while suspended")
		}
		c.Resume()
		if !caches() {
			t.Error("no hit after Resume")
		}
	}
	c.Close()
	c.Resume()
	if caches() {
		t.Error("a hit after Close and Resume")
	}
}
