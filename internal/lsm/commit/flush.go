package commit

import (
	"fmt"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/util/backoff"
)

// A failed flush is tried again after a pause, which doubles from minRetry up to maxRetry.
const (
	minRetry = 20 * time.Millisecond
	maxRetry = time.Second
)

func (p *Pipeline) kickFlush() {
	select {
	case p.kick <- struct{}{}:
	default:
	}
}

// flushLoop flushes whenever it is kicked, and retries a failed flush, until Close.
func (p *Pipeline) flushLoop() {
	pauses := backoff.Backoff{Min: minRetry, Max: maxRetry}
	for {
		var retry <-chan time.Time
		if p.Err() != nil {
			retry = time.After(pauses.Next())
		} else {
			pauses.Reset()
		}
		select {
		case <-p.quit:
			return
		case <-p.kick:
		case <-retry:
		}
		_ = p.flushSealed(false) // The error is kept in flushErr.
	}
}

// flushSealed flushes until no sealed memtable is left or a flush fails. One
// goroutine at a time runs it. An urgent flush may use all cores.
//
// A memtable's log segment is released only after its flush has committed the manifest. Until then, recovery needs it.
func (p *Pipeline) flushSealed(urgent bool) error {
	for {
		p.stateMu.Lock()
		if len(p.sealed) == 0 {
			p.stateMu.Unlock()
			return nil
		}
		m := p.sealed[0]
		hurry := urgent || p.stalled || p.closed || len(p.sealed) > 1
		p.attempts++
		p.stateMu.Unlock()

		size := m.Size() // Read it now: after the flush, m may have been freed or reused.
		err := p.syncKept(m)
		if err == nil {
			err = p.flushMemtable(m, hurry)
		}
		if err != nil {
			err = fmt.Errorf("soch: flush: %w", err)
		} else if err := p.o.Log.Release(m.NextLog, len(m.Logs) > 0); err != nil {
			p.o.Logger.Warn("soch: could not remove an obsolete log", "error", err)
		}
		if p.flushEnded(size, err) {
			p.o.Worker.SetLastError(err)
			p.o.Logger.Error("soch: flush failed and will be tried again", "error", err)
		}
		if err != nil {
			return err
		}
	}
}

// flushMemtable writes m to tables. If the disk lacks room for them, it gives up the reserve, a file that holds disk
// space back (package reserve). Afterwards it resizes the reserve to suit the new tables.
func (p *Pipeline) flushMemtable(m *version.Mem, urgent bool) error {
	p.o.Store.Reserve.MakeRoom(m.Size())
	err := p.o.Store.Reserve.Spend(func() error { return p.o.Worker.Flush(m, urgent) })
	if err == nil {
		p.keepReserve()
	}
	return err
}

// syncKept syncs the logs of m that are to be kept for the change feed. It runs before the flush, whose manifest
// records them and their sizes. If the log is broken they are not kept, and the change feed reports the gap.
func (p *Pipeline) syncKept(m *version.Mem) error {
	if len(m.Logs) == 0 || p.o.Log.SyncedBelow(m.NextLog) {
		return nil
	}
	err := p.o.Log.Sync()
	if p.o.Log.Err() != nil {
		m.Logs = nil
		m.Gap = version.LogFailed
		err = nil
	}
	return err
}

// flushEnded records an attempt, and reports whether it is the first to fail.
func (p *Pipeline) flushEnded(size int64, err error) (firstFailure bool) {
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	p.pool.shared.flushEnded(err)
	firstFailure = err != nil && p.flushErr == nil
	if err != nil {
		p.lastFailed = p.attempts
	} else {
		p.sealed = p.sealed[1:]
		p.recovered = max(p.recovered-1, 0)
		p.flushes++
		p.sealedBytes -= size
	}
	if err != nil || p.recovered == 0 { // recoveryErr needs its cause until the end
		p.flushErr = err
	}
	p.changed.Broadcast()
	p.watchers.wake()
	return firstFailure
}

// sealIfQuiet starts the flush of the active memtable, if it holds at least so
// many bytes and no commit is under way.
func (p *Pipeline) sealIfQuiet(atLeast int64) {
	if !p.mu.TryLock() {
		return
	}
	defer p.mu.Unlock()
	if p.active != nil && p.active.Size() >= atLeast {
		p.seal()
	}
}

// Flush returns once all earlier commits are in tables.
func (p *Pipeline) Flush() error {
	p.mu.Lock()
	p.seal()
	p.mu.Unlock()
	return p.awaitFlushes()
}

// awaitFlushes waits for the sealed memtables, or for a new attempt to fail. One that is
// under way may have met a fault that the caller has mended since.
func (p *Pipeline) awaitFlushes() error {
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	p.kickFlush()
	target := p.flushes + uint64(len(p.sealed))
	begun := p.attempts
	for p.flushes < target {
		if p.lastFailed > begun && p.flushErr != nil {
			return p.flushErr
		}
		if p.closed {
			return base.ErrClosed
		}
		p.changed.Wait()
	}
	return nil
}

// Err returns the error of the last flush, if it failed.
func (p *Pipeline) Err() error {
	p.stateMu.Lock()
	defer p.stateMu.Unlock()
	return p.flushErr
}

// LogErr returns the error that broke the log, until a flush has mended it.
func (p *Pipeline) LogErr() error { return p.o.Log.Err() }
