package soch

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/batch"
	"github.com/soch/soch/internal/catalog"
	"github.com/soch/soch/internal/enum"
	"github.com/soch/soch/internal/feed"
)

// Commit is one committed batch. Its slices hold until the loop goes on.
type Commit struct {
	// Seq is its position in the change feed: pass it on to resume after it.
	Seq     uint64
	Changes []Change
}

// Change is one write.
type Change struct {
	Op Op
	// Keyspace may be under "soch/" or "blob/". A replica passes over those, since they
	// describe files that the feed does not carry.
	Keyspace string
	// Key and Value are a range's Start and a merge's operand too.
	Key, Value []byte
	// End is the end of a deleted range; nil is unbounded. A dropped keyspace shows
	// as the delete of all of it.
	End []byte
	// Expires is set for a put with a time to live.
	Expires time.Time
}

// Op is the kind of a [Change].
type Op uint8

// The kinds of change.
const (
	OpPut Op = iota + 1
	OpDelete
	OpDeleteRange
	OpMerge
)

var opNames = enum.Names[Op]{OpPut: "put", OpDelete: "delete", OpDeleteRange: "delete-range", OpMerge: "merge"}

// String returns "put", "delete", "delete-range" or "merge".
func (op Op) String() string { return opNames.String(op) }

// MarshalText gives that name.
func (op Op) MarshalText() ([]byte, error) { return opNames.Marshal(op) }

// UnmarshalText takes it.
func (op *Op) UnmarshalText(name []byte) error { return opNames.Unmarshal(op, name) }

// Seq returns the position of the last commit in the change feed. Call Sync before
// storing it elsewhere: a power cut can give an unsynced position to other commits.
func (db *DB) Seq() uint64 { return db.visible.Load() }

// Retention returns what [DB.SetRetention] last set.
func (db *DB) Retention() int64 { return db.store.Retention() }

// SetRetention turns the change feed on: the store keeps at least the last so many
// bytes of its log, in at most 1,024 files, which is one for each flush or Close.
// Zero turns it off. The setting is stored.
func (db *DB) SetRetention(bytes int64) error {
	if bytes < 0 || bytes > 1<<60 {
		return fmt.Errorf("soch: a retention of %d bytes is out of range", bytes)
	}
	if err := db.writable(); err != nil {
		return err
	}
	return db.pipeline.WhileOpen(func() error { return db.store.SetRetention(bytes) })
}

// Changes yields the commits after a position, in order, up to the present. Only
// what is on disk is in the feed: a writer syncs first, and a read-only store is
// about a second behind it. An error is the last thing yielded. If the next
// commits are no longer kept, or were a bulk load, it is a [*GapError].
func (db *DB) Changes(ctx context.Context, after uint64) iter.Seq2[Commit, error] {
	return db.changes(ctx, after, false)
}

// Watch is Changes that waits for more, until ctx ends or the store is closed.
func (db *DB) Watch(ctx context.Context, after uint64) iter.Seq2[Commit, error] {
	return db.changes(ctx, after, true)
}

// watchEvery is how often Watch looks. Commits do nothing to tell it.
const watchEvery = 20 * time.Millisecond

var errStopped = errors.New("the loop has ended")

func (db *DB) changes(ctx context.Context, after uint64, wait bool) iter.Seq2[Commit, error] {
	return func(yield func(Commit, error) bool) {
		r, c := feed.Reader{FS: db.o.FS, Dir: db.dir, After: after}, Commit{}
		read := func() error {
			if err := db.Sync(); err != nil && !errors.Is(err, ErrReadOnly) {
				return err
			}
			return r.Read(func(b *batch.Batch, seq uint64) (err error) {
				c.Seq = seq
				if c.Changes, err = db.decode(c.Changes[:0], b); err == nil && len(c.Changes) > 0 && !yield(c, nil) {
					return errStopped
				}
				return errors.Join(err, ctx.Err())
			})
		}
		err := db.checkPosition(after)
		if err == nil {
			err = read()
		}
		for err == nil && wait {
			select {
			case <-ctx.Done():
				err = ctx.Err()
			case <-time.After(watchEvery):
				if db.pipeline == nil || r.After < db.Seq() || db.closed.Load() {
					err = read()
				}
			}
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(Commit{}, err)
		}
	}
}

// checkPosition refuses a position from another history, such as the store's own
// before it was restored.
func (db *DB) checkPosition(after uint64) error {
	if after > db.Seq() {
		if err := db.Refresh(); err != nil {
			return err
		}
	}
	if seq := db.Seq(); after > seq {
		return &GapError{Resume: seq, Reason: fmt.Sprintf("position %d is ahead of the store", after)}
	}
	return nil
}

func (db *DB) decode(changes []Change, b *batch.Batch) ([]Change, error) {
	for ops := b.Reader(); ops.More(); {
		kind, key, value := ops.Next()
		if catalog.Span.Contains(key) {
			continue
		}
		space, err := db.spaceOf(key)
		if err != nil {
			return changes, err
		}
		c := Change{Op: OpPut, Keyspace: space.Name, Key: key[len(space.Start):], Value: value}
		switch kind {
		case base.KindDelete:
			c.Op = OpDelete
		case base.KindMerge:
			c.Op = OpMerge
		case base.KindDeleteRange:
			c.Op, c.Value, c.End = OpDeleteRange, nil, rangeOf(space, base.Span{Start: key, End: value}).End
		case base.KindExpiring:
			var expiry int64
			expiry, c.Value = base.SplitExpiry(value)
			c.Expires = time.UnixMicro(expiry)
		}
		changes = append(changes, c)
	}
	return changes, nil
}

// spaceOf returns the keyspace of a stored key, which a read-only store may not
// have heard of yet.
func (db *DB) spaceOf(key []byte) (*catalog.Space, error) {
	if space := db.catalog.Of(key); space != nil {
		return space, nil
	}
	if err := db.Refresh(); err != nil {
		return nil, err
	}
	if space := db.catalog.Of(key); space != nil {
		return space, nil
	}
	return nil, base.Corrupt(db.dir, 0, "the log has a key of no keyspace")
}
