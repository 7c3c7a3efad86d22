package commit

import (
	"math"
	"time"

	"github.com/soch/soch/internal/base"
)

// When compaction lags, writers are slowed a little for each run from slowRuns on,
// until they match its pace. They stop only at stopRuns.
const (
	slowRuns = 24
	stopRuns = 40

	throttleBytes = 256 << 10 // how much is committed between two calls of throttle
	// The pause per throttleBytes at slowRuns, and its growth with each further run.
	firstPause  = 250 * time.Microsecond
	pauseGrowth = 1.4
	maxPause    = time.Second
)

// When a flush lags, the last sixteenth of the next memtable is given out in steps,
// so that many writes wait a little in place of one that waits for the whole flush.
// A larger share would leave the flusher idle afterwards, while it is filled.
const (
	rationedShare = 16
	rationPause   = 12 * time.Millisecond
)

// pause returns how long to hold up a writer after so many bytes.
func pause(runs, bytes int) time.Duration {
	if runs < slowRuns {
		return 0
	}
	each := float64(firstPause) * math.Pow(pauseGrowth, float64(min(runs, stopRuns)-slowRuns))
	return time.Duration(min(each*float64(bytes)/throttleBytes, float64(maxPause)))
}

// throttle holds up the writer if compaction or a flush lags. The caller holds mu.
func (p *Pipeline) throttle() {
	_, runs := p.o.Store.Views.Shape()
	if d := pause(runs, p.bytesSinceThrottle); d > 0 {
		time.Sleep(d)
		p.stalledNanos.Add(int64(d))
	}
	if p.active != nil && !p.active.Fits(1, int(p.activeSize()/rationedShare)) {
		p.awaitFlushBriefly()
	}
	p.bytesSinceThrottle = 0
}

// awaitFlushBriefly waits until no flush is running, for rationPause at most.
func (p *Pipeline) awaitFlushBriefly() {
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	if len(p.sealed) == 0 {
		return
	}
	start := time.Now()
	defer time.AfterFunc(rationPause, p.wakeWriters).Stop()
	for len(p.sealed) > 0 && p.flushErr == nil && !p.closed && time.Since(start) < rationPause {
		p.changed.Wait()
	}
	p.stalledNanos.Add(int64(time.Since(start)))
}

// awaitRoom waits until there may be one more memtable. If the work that would
// make room is failing, it returns that error instead. The caller holds mu.
func (p *Pipeline) awaitRoom() error {
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	defer func() { p.stalled = false }()
	for {
		_, runs := p.o.Store.Views.Shape()
		var err error
		switch {
		case p.closed:
			return base.ErrClosed
		case p.recovered > 0:
			return p.recoveryErr()
		case len(p.sealed) >= MaxMemtables, len(p.sealed) > 0 && p.o.Log.Err() != nil:
			// A flush makes room, and mends a broken log.
			err = p.flushErr
		case runs >= stopRuns:
			err = p.o.Worker.Err()
		default:
			return nil
		}
		if err != nil {
			return err
		}
		p.stalled = true
		start := time.Now()
		p.changed.Wait()
		p.stalledNanos.Add(int64(time.Since(start)))
	}
}

// watchCompaction wakes the waiting writers after each compaction step, until Close.
// The step may have lowered the number of runs, or have failed.
func (p *Pipeline) watchCompaction() {
	for {
		select {
		case <-p.quit:
			return
		case <-p.o.Worker.StepEnded():
			p.wakeWriters()
		}
	}
}

// wakeWriters has waiting writers look again.
func (p *Pipeline) wakeWriters() {
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	p.changed.Broadcast()
}

// Stalled returns how long writers have been held up, in all.
func (p *Pipeline) Stalled() time.Duration { return time.Duration(p.stalledNanos.Load()) }
