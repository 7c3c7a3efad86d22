package tests

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// crash is a disk as a crash left it, and the commits that it must and may hold.
type crash struct {
	when           string
	disk           *vfs.Mem
	visible        int // must be there when it is next opened
	synced, atMost int // must be there after any further power cut
}

// TestPowerCuts cuts the power before every file operation of a workload, and
// kills the process before some. It then recovers each of those disks, and for
// some cuts the power again at every operation of that.
func TestPowerCuts(t *testing.T) {
	cuts := 0
	seeds.Run(t, quick(1, 3, 20), func(t *testing.T, rng *rand.Rand) {
		inBubble(t, func(t *testing.T) {
			h := newHistory(rng, quick(30, 60, 130))
			for _, first := range playAndCrash(t, h, rng) {
				cuts++
				for _, second := range recoverAndCrash(t, h, first, rng) {
					cuts++
					_, err := h.inspect(second.disk, rng.IntN(2) == 0, second.visible, second.atMost)
					if err != nil && !neverCreated(second, err) {
						t.Fatalf("%s, then %s: %v", first.when, second.when, err)
					}
				}
			}
		})
	})
	t.Log(cuts, "crashes")
	if want := quick(200, 2500, 120000); cuts < want && os.Getenv("SOCH_SEED") == "" {
		t.Errorf("the rig made only %d of its %d crashes", cuts, want)
	}
}

func neverCreated(c crash, err error) bool { return c.atMost == 0 && errors.Is(err, fs.ErrNotExist) }

func playAndCrash(t *testing.T, h *history, rng *rand.Rand) (crashes []crash) {
	p := &player{history: h, rng: rng, fs: vfs.NewMem()}
	cut := func(when string, rng *rand.Rand) {
		synced := int(p.synced.Load())
		acked := int(p.acked.Load())
		disk := p.fs.PowerCut(rng.Uint64())
		killed := p.fs.Clone()
		begun := int(p.begun.Load())
		crashes = append(crashes, crash{"a power cut " + when, disk, synced, synced, begun})
		if rng.IntN(4) == 0 {
			crashes = append(crashes, crash{"a kill " + when, killed, acked, synced, begun})
		}
	}
	var mu sync.Mutex
	ops := 0
	intercept(p.fs, rng.Uint64(), func(op vfs.Op, rng *rand.Rand) error {
		mu.Lock()
		defer mu.Unlock()
		ops++
		cut(fmt.Sprintf("before operation %d (%v %s)", ops, op.Kind, op.Path), rng)
		return nil
	})
	for !p.done() {
		before := p.synced.Load()
		check(t, p.step())
		// Writes through a mapping are no operations, and a sync must hold at once.
		if p.synced.Load() != before || rng.IntN(4) == 0 {
			mu.Lock()
			cut(fmt.Sprint("after commit ", p.acked.Load()), rng)
			mu.Unlock()
		}
	}
	finish(t, p.db)
	if n := p.fs.Handles(); n != 0 {
		t.Errorf("%d handles are left open", n)
	}
	return crashes
}

func recoverAndCrash(t *testing.T, h *history, c crash, rng *rand.Rand) (crashes []crash) {
	seen, err := h.inspect(c.disk, true, c.visible, c.atMost)
	if err != nil && !neverCreated(c, err) {
		t.Fatalf("%s, read-only: %v", c.when, err)
	}
	p := &player{history: h, rng: rng, fs: c.disk}
	p.synced.Store(int64(c.synced))
	p.begun.Store(int64(seen))
	cut := func(when string, rng *rand.Rand) {
		synced := int(p.synced.Load())
		disk := c.disk.PowerCut(rng.Uint64())
		// What the first recovery dropped, the second may find.
		atMost := max(c.atMost, int(p.begun.Load()))
		crashes = append(crashes, crash{"a power cut " + when, disk, synced, synced, atMost})
	}
	if rng.IntN(40) == 0 || c.visible != c.synced && rng.IntN(6) == 0 {
		intercept(c.disk, rng.Uint64(), func(op vfs.Op, rng *rand.Rand) error {
			cut(fmt.Sprintf("before %v %s", op.Kind, op.Path), rng)
			return nil
		})
	}
	fail := func(what string, err error) {
		if err != nil {
			t.Fatalf("%s, %s: %v", c.when, what, err)
		}
	}
	fail("opening", p.step())
	_, err = h.prefix(p.db, seen, seen)
	fail("as a writer", err)
	fail("verifying", p.db.Verify(t.Context()))
	// What is written behind a torn log must last too.
	if next := seen + 1; next < len(h.commits) && rng.IntN(3) == 0 {
		p.begun.Store(int64(next))
		fail("writing on", errors.Join(h.commit(p.db, next), p.db.Sync()))
		p.synced.Store(int64(next))
		c.disk.Intercept(nil)
		synctest.Wait()
		cut("after one more commit", rng)
	}
	fail("closing", p.db.Close())
	return crashes
}
