package commit

// This file starts the background work that no write asks for: what is due
// by the clock, and the clearing of dead entries that slow scans down.

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/lsm/iterator"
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

// UpkeepOptions is what upkeep works on.
type UpkeepOptions struct {
	Pipeline     *Pipeline
	Worker       *compaction.Worker
	Visible      *atomic.Uint64
	MemtableSize int64
	Logger       *slog.Logger
}

// Upkeep is two goroutines. Its methods are safe for concurrent use.
type Upkeep struct {
	o       UpkeepOptions
	stop    context.CancelFunc
	running sync.WaitGroup
	piles   chan iterator.DeadSpan
}

// StartUpkeep starts them.
func StartUpkeep(o UpkeepOptions) *Upkeep {
	ctx, stop := context.WithCancel(context.Background())
	u := &Upkeep{o: o, stop: stop, piles: make(chan iterator.DeadSpan, maxPiles)}
	u.running.Go(func() { u.keepTime(ctx) })
	u.running.Go(func() { u.clearPiles(ctx) })
	return u
}

// Stop waits for them to end. Close the pipeline first: they may be waiting for it.
func (u *Upkeep) Stop() {
	u.stop()
	u.running.Wait()
}

func (u *Upkeep) keepTime(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	lastSeq := u.o.Visible.Load()
	idleTicks := 0
	failing := false
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := u.o.Pipeline.Sync()
		if err != nil && !failing {
			u.o.Logger.Error("soch: could not sync the log", "error", err)
		}
		failing = err != nil
		if seq := u.o.Visible.Load(); seq != lastSeq {
			lastSeq, idleTicks = seq, 0
		} else {
			idleTicks++
			u.rest(idleTicks)
		}
		u.o.Pipeline.KeepReserve()
		u.o.Worker.SetIdle(idleTicks > 0)
	}
}

func (u *Upkeep) rest(ticks int) {
	if ticks < longIdle {
		u.o.Pipeline.SealIfQuiet(u.o.MemtableSize / idleFlushShare)
	} else {
		u.o.Pipeline.SealIfQuiet(0)
	}
	if err := u.o.Pipeline.Trim(); err != nil {
		u.o.Logger.Warn("soch: could not remove an obsolete log", "error", err)
	}
}
