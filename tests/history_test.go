package tests

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/seeds"
	"github.com/soch/soch/vfs"
)

// history is a fixed series of commits, numbered from 1, over two keyspaces.
// Each also sets a counter to its number, so a store says which prefix it
// claims to hold, and a digest tells whether it does.
type history struct {
	commits [][]write
	digests []uint64 // after each prefix
	o       soch.Options
}

type write struct {
	space      int
	key, value []byte // a nil value deletes
}

var (
	historySpaces = [...]string{"", "other"}
	digestSeed    = maphash.MakeSeed()
)

func digest(space int, key, value string) uint64 {
	return maphash.Comparable(digestSeed, [3]string{historySpaces[space], key, value})
}

func newHistory(rng *rand.Rand, commits int) *history {
	h := &history{commits: make([][]write, commits+1), digests: make([]uint64, commits+1), o: *tiny(nil)}
	h.o.Compression, h.o.Mapping = soch.Compression(rng.IntN(5)), vfs.MappingKind(rng.IntN(4)/3)
	h.o.SyncWrites = rng.IntN(8) == 0
	key, content, sum := seeds.Keys(rng, 60), newState(), uint64(0)
	for i := 1; i <= commits; i++ {
		for range 1 + rng.IntN(4) {
			w := write{space: rng.IntN(2), key: append([]byte("k"), key()...)}
			if n := rng.IntN(200); n == 0 {
				w.value = halfRandom(rng, tinyMemtable)
			} else if n < 160 {
				w.value = halfRandom(rng, 1+rng.IntN(3000))
			}
			h.commits[i] = append(h.commits[i], w)
		}
		h.commits[i] = append(h.commits[i], write{key: counterKey, value: []byte(strconv.Itoa(i))})
		for _, w := range h.commits[i] {
			if old, ok := content[w.space][string(w.key)]; ok {
				sum ^= digest(w.space, string(w.key), old)
				delete(content[w.space], string(w.key))
			}
			if w.value != nil {
				content[w.space][string(w.key)] = string(w.value)
				sum ^= digest(w.space, string(w.key), string(w.value))
			}
		}
		h.digests[i] = sum
	}
	return h
}

func (h *history) options(fs vfs.FS, readOnly bool) *soch.Options {
	o := h.o
	o.FS, o.ReadOnly = fs, readOnly
	return &o
}

func (h *history) commit(db *soch.DB, i int) error {
	other, err := db.Keyspace(historySpaces[1], nil)
	if err != nil {
		return err
	}
	b := db.NewBatch()
	for _, w := range h.commits[i] {
		if to := []*soch.Batch{b, b.In(other)}[w.space]; w.value == nil {
			err = errors.Join(err, to.Delete(w.key))
		} else {
			err = errors.Join(err, to.Put(w.key, w.value))
		}
	}
	return errors.Join(err, b.Commit())
}

// prefix returns n if db holds exactly the first n commits, and n is in
// [atLeast, atMost].
func (h *history) prefix(db *soch.DB, atLeast, atMost int) (int, error) {
	n, err := counter(db)
	if err != nil {
		return 0, err
	}
	if n < atLeast || n > atMost {
		return 0, fmt.Errorf("the store ends at commit %d, not within %d to %d", n, atLeast, atMost)
	}
	var sum uint64
	for space, name := range historySpaces {
		if n == 0 && space > 0 {
			break // asking for the keyspace would create it
		}
		ks, err := db.Keyspace(name, nil)
		if err != nil {
			return 0, err
		}
		all, err := contents(ks)
		if err != nil {
			return 0, err
		}
		for key, value := range all {
			sum ^= digest(space, key, value)
		}
	}
	if sum != h.digests[n] {
		return 0, fmt.Errorf("the store claims %d commits, and holds something else", n)
	}
	return n, nil
}

// inspect opens a store, checks and verifies it, and closes it.
func (h *history) inspect(fs vfs.FS, readOnly bool, atLeast, atMost int) (int, error) {
	db, err := soch.Open(memDir, h.options(fs, readOnly))
	if err != nil {
		return 0, err
	}
	n, err := h.prefix(db, atLeast, atMost)
	if err == nil {
		err = db.Verify(context.Background())
	}
	return n, errors.Join(err, db.Close())
}

// player takes a store through a history, with syncs, flushes, compactions,
// pauses and reopens in between. It must run in a bubble.
type player struct {
	*history
	rng *rand.Rand
	fs  *vfs.Mem
	db  *soch.DB
	// The last commit that was begun, that returned, and that is known to be on disk.
	begun, acked, synced atomic.Int64
}

func (p *player) done() bool { return int(p.acked.Load()) == len(p.commits)-1 }

// step does one thing. After an error, the next step goes on from there.
func (p *player) step() (err error) {
	acked := p.acked.Load()
	durable := func(err error) error {
		if err == nil {
			p.synced.Store(acked)
		}
		return err
	}
	switch n := p.rng.IntN(100); {
	case p.db == nil:
		p.db, err = soch.Open(memDir, p.options(p.fs, false))
		return err
	case n < 12:
		return durable(p.db.Sync())
	case n < 16:
		return durable(p.db.Flush())
	case n < 17:
		return durable(p.db.Compact(context.Background(), soch.Range{}))
	case n < 19:
		db := p.db
		p.db = nil
		return durable(db.Close())
	case n < 21:
		time.Sleep(time.Duration(p.rng.IntN(7000)) * time.Millisecond)
		return nil
	case n < 40:
		synctest.Wait()
		return nil
	}
	acked++
	p.begun.Store(acked)
	if err = p.commit(p.db, int(acked)); err == nil {
		p.acked.Store(acked)
		if p.o.SyncWrites {
			p.synced.Store(acked)
		}
	}
	return err
}

// inBubble runs f on a fake clock and one processor. Nothing in memory blocks,
// so goroutines then take turns only where they wait or yield, and a seed gives
// the same run each time, short of a preemption by the runtime.
func inBubble(t *testing.T, f func(t *testing.T)) {
	t.Helper()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, f)
}

// intercept calls f for one operation at a time, and yields at some of them.
func intercept(fs *vfs.Mem, seed uint64, f func(op vfs.Op, rng *rand.Rand) error) {
	var mu sync.Mutex
	rng := seeds.New(seed)
	fs.Intercept(func(op vfs.Op) error {
		mu.Lock()
		yield := rng.IntN(3) == 0
		mu.Unlock()
		if yield {
			runtime.Gosched()
		}
		mu.Lock()
		defer mu.Unlock()
		return f(op, rng)
	})
}

// quick returns how much of a rig to run: less with -short, as under the race
// detector, and more in a stress run.
func quick(short, usual, stress int) int {
	if testing.Short() {
		return short
	}
	return seeds.Scale(usual, stress)
}
