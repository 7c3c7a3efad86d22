package soch

import (
	"sync/atomic"
	"time"

	"github.com/soch/soch/compaction"
	"github.com/soch/soch/internal/commit"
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

// upkeep is the goroutine that does what depends on the clock.
type upkeep struct{ quit, done chan struct{} }

func startUpkeep(p *commit.Pipeline, w *compaction.Worker, visible *atomic.Uint64, o *Options) *upkeep {
	u := &upkeep{quit: make(chan struct{}), done: make(chan struct{})}
	lastSeq, idleTicks, failing := visible.Load(), 0, false
	onTick := func() {
		err := p.Sync()
		if err != nil && !failing {
			o.Logger.Error("soch: could not sync the log", "error", err)
		}
		failing = err != nil
		if seq := visible.Load(); seq != lastSeq {
			lastSeq, idleTicks = seq, 0
		} else if idleTicks++; idleTicks < longIdle {
			p.Seal(o.MemtableSize / idleFlushShare)
		} else {
			p.Seal(0)
		}
		if idleTicks > 0 {
			if err := p.Trim(); err != nil {
				o.Logger.Warn("soch: could not remove an obsolete log", "error", err)
			}
		}
		w.SetIdle(idleTicks > 0)
	}
	go func() {
		defer close(u.done)
		ticker := time.NewTicker(tick)
		defer ticker.Stop()
		for {
			select {
			case <-u.quit:
				return
			case <-ticker.C:
				onTick()
			}
		}
	}()
	return u
}

func (u *upkeep) stop() {
	close(u.quit)
	<-u.done
}
