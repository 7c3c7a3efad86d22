package soch

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/ops/follow"
	"github.com/soch/soch/internal/util/backoff"
)

const (
	// Each read of a writer's Watch syncs the log. So that a busy writer's commits share those syncs, a Watch reads
	// once in watchEvery on average, after a burst of at most watchBurst reads.
	watchEvery = 20 * time.Millisecond
	watchBurst = 16
	// A read-only store's Watch polls. While it finds nothing, its pause doubles from watchEvery to maxPollPause.
	maxPollPause = 100 * time.Millisecond
)

var errStopped = errors.New("the loop has ended")

// feedLoop is one loop over Changes or Watch.
type feedLoop struct {
	ctx       context.Context
	db        *DB
	yield     func(Commit, error) bool
	reader    *follow.FeedReader
	keyspaces keyspaceFinder
	changes   []Change // reused from one commit to the next

	nextRead time.Time       // the earliest time for a writer's next read
	polls    backoff.Backoff // a read-only store's pauses
}

// start yields the commits from a position up to the present.
func (f *feedLoop) start(after uint64) (err error) {
	if f.db.closed.Load() {
		return ErrClosed
	}
	f.reader, err = follow.NewFeedReader(f.db.store, f.db.dir, after)
	if err != nil {
		return err
	}
	f.polls = backoff.Backoff{Min: watchEvery, Max: maxPollPause}
	if after > f.db.Seq() {
		// A read-only handle may only be behind the store.
		err = f.db.later(func(now *DB) error {
			if last := now.Seq(); after > last {
				return &GapError{Resume: last, Reason: fmt.Sprintf("position %d is ahead of the store", after)}
			}
			return nil
		})
	}
	if err != nil {
		return err
	}
	return f.read(f.db.visible.Load())
}

// wait yields the next commits, if there are any, or else waits for a reason to look again.
func (f *feedLoop) wait() error {
	if f.db.follower != nil {
		return f.poll()
	}
	// Ask to be woken before looking. In the other order, a commit between the two would wake nobody.
	woken := f.db.pipeline.Changed()
	if f.reader.After < f.db.visible.Load() || f.db.closed.Load() {
		if err := f.pace(); err != nil {
			return err
		}
		// If the read falls short, the log has failed. The flush that mends it wakes the loop.
		if err := f.read(f.db.visible.Load()); err != nil {
			return err
		}
	}
	select {
	case <-f.ctx.Done():
	case <-woken:
	}
	return f.ctx.Err()
}

// pace waits until a writer's Watch may read again.
func (f *feedLoop) pace() error {
	now := time.Now()
	if earliest := now.Add(-watchBurst * watchEvery); f.nextRead.Before(earliest) {
		f.nextRead = earliest
	}
	f.nextRead = f.nextRead.Add(watchEvery)
	if !f.nextRead.After(now) {
		return f.ctx.Err()
	}
	return backoff.Sleep(f.ctx, f.nextRead.Sub(now))
}

// poll pauses, and then yields the commits that a writer elsewhere has put on disk meanwhile.
func (f *feedLoop) poll() error {
	if err := backoff.Sleep(f.ctx, f.polls.Next()); err != nil {
		return err
	}
	before := f.reader.After
	err := f.read(0)
	if f.reader.After > before {
		f.polls.Reset()
	}
	return err
}

// read yields what is on disk, which should reach the sequence number expected.
func (f *feedLoop) read(expected uint64) error {
	if err := f.db.Sync(); err != nil && !errors.Is(err, ErrReadOnly) {
		return err
	}
	return f.reader.Read(expected, func(b *batch.Batch, position uint64) error {
		if err := f.decode(b); err != nil {
			return err
		}
		if len(f.changes) > 0 && !f.yield(Commit{Seq: position, Changes: f.changes}, nil) {
			return errStopped
		}
		return f.ctx.Err()
	})
}

// decode sets f.changes to the writes of a batch.
func (f *feedLoop) decode(b *batch.Batch) error {
	f.changes = f.changes[:0]
	for ops := b.Reader(); ops.More(); {
		kind, key, value := ops.Next()
		if keyspace.CatalogSpan.Contains(key) {
			f.keyspaces.notice(key, value)
			continue
		}
		ks, err := f.keyspaces.of(key)
		if err != nil {
			return err
		}
		f.changes = append(f.changes, changeOf(ks, kind, key, value))
	}
	return nil
}

// changeOf returns the write that has a stored key and value.
func changeOf(ks *keyspace.Keyspace, kind base.Kind, key, value []byte) Change {
	c := Change{Op: OpPut, Keyspace: ks.Name, Key: key[len(ks.Start):], Value: value}
	switch kind {
	case base.KindDelete:
		c.Op = OpDelete
	case base.KindMerge:
		c.Op = OpMerge
	case base.KindDeleteRange:
		c.Op = OpDeleteRange
		c.Value = nil
		c.End = rangeOf(ks, base.Span{Start: key, End: value}).End
	case base.KindExpiring:
		var expiry int64
		expiry, c.Value = base.SplitExpiry(value)
		c.Expires = time.UnixMicro(expiry)
	}
	return c
}
