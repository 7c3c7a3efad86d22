package tests

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

type fault struct {
	err error
	ops []vfs.OpKind // that can fail this way; nil is all
}

var faults = []fault{
	{syscall.EIO, nil},
	{syscall.ENOSPC, []vfs.OpKind{vfs.OpCreate, vfs.OpWrite, vfs.OpReserve, vfs.OpSync, vfs.OpRename, vfs.OpMkdir}},
	{io.ErrShortWrite, []vfs.OpKind{vfs.OpWrite}},
	{syscall.EMFILE, []vfs.OpKind{vfs.OpCreate, vfs.OpOpen, vfs.OpMap, vfs.OpList, vfs.OpSyncDir, vfs.OpLock}},
}

func (f fault) strikes(op vfs.Op) bool { return f.ops == nil || slices.Contains(f.ops, op.Kind) }

// TestFaultSweep fails the Nth file operation of a workload, for every N, in
// every way that it can fail, once and for good.
func TestFaultSweep(t *testing.T) {
	runs := 0
	seeds.Run(t, quick(1, 1, 3), func(t *testing.T, rng *rand.Rand) {
		inBubble(t, func(t *testing.T) {
			h := newHistory(rng, 50)
			seed := rng.Uint64()
			for _, f := range faults {
				for _, forGood := range []bool{false, true} {
					for n := 1; ; n += quick(11, 1, 1) {
						struck, err := playWithFault(h, seed, f, n, forGood)
						if err != nil {
							t.Fatalf("%v at %s, for good: %v: %v", f.err, struck, forGood, err)
						}
						if struck == "" {
							break
						}
						runs++
					}
				}
			}
		})
	})
	t.Log(runs, "runs")
	if runs < 20 {
		t.Error("the sweep met too few operations")
	}
}

// playWithFault returns the operation that failed first, or "" if there was no nth.
func playWithFault(h *history, seed uint64, f fault, n int, forGood bool) (struck string, err error) {
	p := &player{history: h, rng: seeds.New(seed), fs: vfs.NewMem()}
	var first atomic.Pointer[string]
	var healed atomic.Bool
	count := 0
	intercept(p.fs, seed, func(op vfs.Op, _ *rand.Rand) error {
		if !f.strikes(op) || healed.Load() {
			return nil
		}
		count++
		if count == n {
			first.Store(new(fmt.Sprintf("operation %d (%v %s)", n, op.Kind, op.Path)))
		}
		if count == n || count > n && forGood {
			return f.err
		}
		return nil
	})
	defer func() {
		if p.db != nil {
			err = errors.Join(err, p.db.Close())
		}
		if handles := p.fs.Handles(); err == nil && handles != 0 {
			err = fmt.Errorf("%d handles are left open", handles)
		}
		if op := first.Load(); op != nil {
			struck = *op
		}
	}()
	// Whatever is reported as synced must be on the disk, however often a sync failed.
	survives := func() error {
		synced := int(p.synced.Load())
		if synced == 0 {
			return nil
		}
		_, err := h.inspect(p.fs.PowerCut(p.rng.Uint64()), true, synced, int(p.begun.Load()))
		return err
	}

	for failures, checks := 0, 0; !p.done(); {
		synced := p.synced.Load()
		err := p.step()
		switch {
		case err == nil && (first.Load() == nil || p.synced.Load() == synced || checks >= 3):
			continue
		case err == nil:
			checks++
		case !errors.Is(err, f.err) || healed.Load():
			return "", fmt.Errorf("unexpected error: %w", err)
		case p.db != nil: // reads go on
			if _, err := h.prefix(p.db, int(p.acked.Load()), int(p.begun.Load())); err != nil {
				return "", err
			}
		}
		if err := survives(); err != nil {
			return "", err
		}
		if err != nil {
			failures++
			if failures == 4 { // writing must resume by itself
				healed.Store(true)
				time.Sleep(2 * time.Second)
			}
		}
	}
	healed.Store(true)
	time.Sleep(2 * time.Second)
	if err := p.db.Sync(); err != nil {
		return "", err
	}
	p.synced.Store(p.acked.Load())
	if s, err := p.db.Stats(); err != nil || s.BackgroundError != nil {
		return "", errors.Join(err, s.BackgroundError)
	}
	return "", survives()
}

// failing makes the operations of one kind on one kind of file fail while on is set.
func failing(fs *vfs.Mem, on *atomic.Bool, kind vfs.OpKind, suffix string) {
	fs.Intercept(func(op vfs.Op) error {
		if on.Load() && op.Kind == kind && strings.HasSuffix(op.Path, suffix) {
			return syscall.EIO
		}
		return nil
	})
}

func TestBackgroundFailureIsLoggedShownReturnedAndRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		var log bytes.Buffer
		var broken atomic.Bool
		o := tiny(mem)
		o.Logger = slog.New(slog.NewTextHandler(&log, nil))
		db := open(t, memDir, o)
		broken.Store(true)
		failing(mem, &broken, vfs.OpWrite, ".sst")

		n := 0
		err := error(nil)
		for ; err == nil; n++ {
			err = db.Put(numbered(n), valueOf(n, 100))
		}
		wantErr(t, "a writer with nowhere to go", err, syscall.EIO)
		wantErr(t, "Flush", db.Flush(), syscall.EIO)
		wantErr(t, "the stats", stats(t, db).BackgroundError, syscall.EIO)
		check(t, db.Sync())
		time.Sleep(time.Minute)
		synctest.Wait()
		if got := strings.Count(log.String(), "flush failed"); got != 1 {
			t.Errorf("logged %d times:\n%s", got, &log)
		}
		if files, _ := usage(t, mem, memDir); files > 6 {
			t.Errorf("the attempts have left %d files", files)
		}

		broken.Store(false)
		time.Sleep(2 * time.Second)
		check(t, stats(t, db).BackgroundError)
		check(t, db.Put(nil, nil))
		if all, err := contents(db); len(all) != n || err != nil {
			t.Errorf("%d keys of %d, %v", len(all), n, err)
		}
	})
}

// With compaction stuck, writers are slowed and then told why, not left waiting.
func TestStuckCompactionReachesWriters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		var broken atomic.Bool
		broken.Store(true)
		mem.Intercept(func(op vfs.Op) error {
			// A compaction is told from a flush by who commits it.
			inCompaction := func() bool {
				var stack [4096]byte
				return bytes.Contains(stack[:runtime.Stack(stack[:], false)], []byte("(*Worker).step"))
			}
			if broken.Load() && op.Kind == vfs.OpCreate && inCompaction() {
				return syscall.EIO
			}
			return nil
		})
		var err error
		for i := 0; err == nil && i < 1000; i++ {
			err = errors.Join(db.Put(killKey(i), nil), db.Put(nil, nil), db.Flush())
		}
		wantErr(t, "a writer", err, syscall.EIO)
		if !strings.Contains(err.Error(), "compaction") || len(stats(t, db).Levels) > 45 {
			t.Errorf("at %d runs: %v", len(stats(t, db).Levels), err)
		}
		broken.Store(false)
		time.Sleep(3 * time.Second)
		check(t, errors.Join(db.Put(nil, nil), stats(t, db).BackgroundError))
	})
}

func TestFailedFsyncIsNotForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		check(t, errors.Join(db.Put([]byte("a"), valueOf(1, 2000)), db.Sync(), db.Put([]byte("b"), valueOf(2, 2000))))
		var broken atomic.Bool
		broken.Store(true)
		failing(mem, &broken, vfs.OpSync, "")
		wantErr(t, "Sync", db.Sync(), syscall.EIO)
		synctest.Wait()
		// The log would sync now, but b would not be in it.
		failing(mem, &broken, vfs.OpSync, ".sst")
		wantErr(t, "the next Sync", db.Sync(), syscall.EIO)
		wantErr(t, "Put", db.Put([]byte("c"), nil), syscall.EIO)

		broken.Store(false)
		time.Sleep(2 * time.Second)
		check(t, errors.Join(db.Put([]byte("d"), nil), db.Sync()))
		for seed := range uint64(20) {
			after := open(t, memDir, tiny(mem.PowerCut(seed)))
			wantValue(t, after, []byte("b"), valueOf(2, 2000))
			wantAbsent(t, after, []byte("c"))
			wantValue(t, after, []byte("d"), nil)
		}
	})
}

func TestFlushIsNotFailedByAnAttemptFromBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		fail := make(chan struct{})
		db := open(t, memDir, tiny(mem))
		check(t, db.Put(nil, nil))
		var held atomic.Bool
		mem.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".sst") && !held.Swap(true) {
				<-fail
				return syscall.EIO
			}
			return nil
		})
		first := make(chan error, 1)
		second := make(chan error, 1)
		go func() { first <- db.Flush() }()
		synctest.Wait()
		go func() { second <- db.Flush() }()
		synctest.Wait()
		close(fail)
		if err := <-first; err != nil { // nil if the next attempt was quicker
			wantErr(t, "the first Flush", err, syscall.EIO)
		}
		check(t, <-second)
	})
}
