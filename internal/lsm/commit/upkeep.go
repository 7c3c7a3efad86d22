package commit

// This file starts the background work that no write asks for: what is due
// by the clock, and the clearing of dead entries that slow scans down.

import (
	"context"
	"sync"
	"time"
)

const (
	// tick is how often the log is synced. A store with no commit for a whole
	// tick is idle.
	tick = time.Second
	// An idle store flushes its memtable at once if it has this fraction of its
	// size, and after longIdle ticks in any case, so that deletes take effect.
	idleFlushShare = 8
	longIdle       = 5
)

// Upkeep is two goroutines that work on a pipeline. One acts by the clock, and the
// other clears dead spans.
type Upkeep struct {
	p       *Pipeline
	stop    context.CancelFunc
	running sync.WaitGroup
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
	if ticks < longIdle {
		u.p.sealIfQuiet(u.p.o.MemtableSize / idleFlushShare)
	} else {
		u.p.sealIfQuiet(0)
	}
	if err := u.p.trim(); err != nil {
		u.p.o.Logger.Warn("soch: could not remove an obsolete log", "error", err)
	}
}

// clearDeadSpans flushes and compacts each dead span that compaction/reads.go finds worth it.
func (u *Upkeep) clearDeadSpans(ctx context.Context) {
	worker := u.p.o.Worker
	tracker := worker.TrackDeadSpans()
	for {
		select {
		case <-ctx.Done():
			return
		case dead := <-tracker.Reports():
			span, due := tracker.Charge(dead, u.p.activeBytes.Load())
			if !due {
				continue
			}
			// The pipeline and the worker report their own failures.
			if u.p.Flush() == nil {
				_ = worker.Compact(ctx, span)
			}
			tracker.DropReports()
		}
	}
}
