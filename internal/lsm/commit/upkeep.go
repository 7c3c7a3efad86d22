package commit

// This file starts the background work that no write asks for: what is due
// by the clock, and the clearing of dead entries that slow scans down.

import (
	"context"
	"sync"
	"time"

	"github.com/soch/soch/compaction"
)

const (
	// tick is how often the log is synced. A store with no commit for a whole
	// tick is idle.
	tick = time.Second
	// An idle store flushes its memtable at once if it has this fraction of its size.
	idleFlushShare = 8
	// After longIdle ticks it flushes longIdleBytes too, and any memtable whose writes have made enough garbage
	// in the tables. Anything less stays in the log: a flush would cost far more than the writes did.
	longIdle      = 5
	longIdleBytes = 1 << 20
)

// Upkeep is two goroutines that work on a pipeline. One acts by the clock, and the
// other clears dead spans.
type Upkeep struct {
	p       *Pipeline
	stop    context.CancelFunc
	running sync.WaitGroup
	gain    compaction.FlushGain
}

// StartUpkeep starts the goroutines.
func StartUpkeep(p *Pipeline) *Upkeep {
	ctx, stop := context.WithCancel(context.Background())
	u := &Upkeep{p: p, stop: stop}
	u.running.Go(func() { u.keepTime(ctx) })
	u.running.Go(func() { u.clearDeadSpans(ctx) })
	return u
}

// Stop waits for the goroutines to end. Close the pipeline first: they may be waiting for it.
func (u *Upkeep) Stop() {
	u.stop()
	u.running.Wait()
}

// keepTime syncs the log and sizes the reserve at each tick, and notes whether the store is idle.
func (u *Upkeep) keepTime(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	lastSeq := u.p.o.Visible.Load()
	idleTicks := 0
	failing := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := u.p.Sync()
		if err != nil && !failing {
			u.p.o.Worker.SetLastError(err)
			u.p.o.Logger.Error("soch: could not sync the log", "error", err)
		}
		failing = err != nil
		if seq := u.p.o.Visible.Load(); seq != lastSeq {
			lastSeq = seq
			idleTicks = 0
		} else {
			idleTicks++
			u.rest(idleTicks)
		}
		u.p.keepReserve()
		u.p.o.Worker.SetIdle(idleTicks > 0)
	}
}

// rest flushes a store that has been idle for so many ticks, and frees what it keeps for reuse.
func (u *Upkeep) rest(ticks int) {
	atLeast := u.p.o.MemtableSize / idleFlushShare
	if ticks >= longIdle {
		atLeast = min(atLeast, longIdleBytes)
	}
	u.p.sealIfQuiet(atLeast)
	if ticks >= longIdle && u.flushFreesSpace() {
		u.p.sealIfQuiet(0)
	}
	if err := u.p.trim(); err != nil {
		u.p.o.Logger.Warn("soch: could not remove an obsolete log", "error", err)
	}
}

func (u *Upkeep) flushFreesSpace() bool {
	v := u.p.o.Store.Views.Acquire(0)
	defer v.Release(0)
	return u.gain.PaysForFlush(v, u.p.o.Visible.Load())
}

// clearDeadSpans flushes and compacts each dead span that compaction/deadspans.go finds worth it.
func (u *Upkeep) clearDeadSpans(ctx context.Context) {
	worker := u.p.o.Worker
	for {
		select {
		case <-ctx.Done():
			return
		case dead := <-worker.DeadSpans():
			clearing, worth := worker.WorthClearing(dead, u.p.activeBytes.Load())
			// The pipeline and the worker report their own failures.
			if worth && (!clearing.NeedsFlush || u.p.Flush() == nil) {
				_ = worker.Clear(ctx, clearing)
			}
		}
	}
}
