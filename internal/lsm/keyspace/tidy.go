package keyspace

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/soch/soch/internal/base"
)

const (
	// tidyEvery is how often the tidier looks at the horizon while it waits for that to move.
	tidyEvery = 10 * time.Second
	// The pause after a failure doubles from tidyEvery up to maxTidyPause, since each attempt may cost a flush.
	maxTidyPause = time.Hour
)

// TidyOptions is what a writer's catalog needs to keep itself small.
type TidyOptions struct {
	Committer
	// Stored reads the present.
	Stored Stored
	// Horizon returns a sequence number up to which the change feed has lost every commit for good.
	Horizon func() uint64
	Flush   func() error
	// Compact flushes, and then rewrites a span without its dead entries.
	Compact func(context.Context, base.Span) error
	Logger  *slog.Logger
}

// tidier is the goroutine that sheds a catalog's old entries, and compacts their tombstones. It has no timer
// unless there is work that it could not do yet.
type tidier struct {
	TidyOptions
	catalog *Catalog
	wake    chan struct{}
	stop    context.CancelFunc
	running sync.WaitGroup

	// The goroutine owns these.
	shedAt uint64        // the horizon at which shedding last found nothing more to do
	pause  time.Duration // zero unless the last attempt failed
}

// StartTidying does what earlier writers have left undone, since the store may be open only for a moment. It then
// goes on in the background. Failures are logged, and the work is tried again.
func (c *Catalog) StartTidying(o TidyOptions) {
	ctx, stop := context.WithCancel(context.Background())
	t := &tidier{TidyOptions: o, catalog: c, wake: make(chan struct{}, 1), stop: stop}
	c.tidier = t
	t.attempt(ctx)
	t.running.Go(func() { t.run(ctx) })
}

// StopTidying waits for the goroutine to end. Close the write path first: it may be waiting for that.
func (c *Catalog) StopTidying() {
	c.tidier.stop()
	c.tidier.running.Wait()
}

// wakeTidier tells the tidier of a change, if there is work for it.
func (c *Catalog) wakeTidier() {
	head, live := c.state()
	if c.tidier == nil || !head.hasSurplus(live) && !head.needsCompaction(live) {
		return
	}
	select {
	case c.tidier.wake <- struct{}{}:
	default:
	}
}

func (t *tidier) run(ctx context.Context) {
	for {
		wake := t.wake
		var later <-chan time.Time
		head, live := t.catalog.state()
		if t.pause > 0 {
			wake = nil
			later = time.After(t.pause)
		} else if head.awaitsHorizon(live) {
			later = time.After(tidyEvery)
		}
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-later:
		}
		head, live = t.catalog.state()
		if t.pause > 0 || head.needsCompaction(live) || t.Horizon() != t.shedAt {
			t.attempt(ctx)
		}
	}
}

// attempt tidies once, and logs the first of a series of failures.
func (t *tidier) attempt(ctx context.Context) {
	err := t.tidy(ctx)
	if err == nil {
		t.pause = 0
		return
	}
	if t.pause == 0 && ctx.Err() == nil && !errors.Is(err, base.ErrClosed) {
		t.Logger.Warn("soch: could not remove the records of dropped keyspaces yet", "error", err)
	}
	t.pause = min(max(2*t.pause, tidyEvery), maxTidyPause)
}

func (t *tidier) tidy(ctx context.Context) error {
	before, live := t.catalog.state()
	compact := before.needsCompaction(live)
	if compact {
		// With the feed off, the flush takes the horizon past every drop so far.
		if err := t.Flush(); err != nil {
			return err
		}
	}
	horizon := t.Horizon()
	for more := true; more; {
		var err error
		more, err = t.catalog.shed(t.Stored, horizon, t.Committer)
		if err != nil {
			return err
		}
	}
	t.shedAt = horizon

	// The records that remain are rewritten only if as many were shed. The tombstones of the others slow no load.
	after, _ := t.catalog.state()
	shed := after.first - before.first
	shedLegacy := after.legacySeq != before.legacySeq
	shedMost := shedLegacy || shed > 0 && shed+2*minTidy >= after.next-after.first
	span := LiveSpan
	if shedMost {
		span = CatalogSpan
	} else if !compact {
		return nil
	}
	if err := t.Compact(ctx, span); err != nil {
		return err
	}
	return t.catalog.forgetTombstones(before.tombstones, t.Committer)
}
