package soch

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/soch/soch/internal/util/wire"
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

var opNames = wire.EnumNames[Op]{OpPut: "put", OpDelete: "delete", OpDeleteRange: "delete-range", OpMerge: "merge"}

// String returns "put", "delete", "delete-range" or "merge".
func (op Op) String() string { return opNames.String(op) }

// MarshalText gives that name.
func (op Op) MarshalText() ([]byte, error) { return opNames.Marshal(op) }

// UnmarshalText takes it.
func (op *Op) UnmarshalText(name []byte) error { return opNames.Unmarshal(op, name) }

// Seq returns the position of the last commit in the change feed. Call Sync before
// storing it elsewhere: a power cut can give an unsynced position to other commits.
//
// Positions only rise, but not one by one: the first commit to a restored or copied
// store leaps far ahead, so that no position means two things.
func (db *DB) Seq() uint64 { return db.position(db.visible.Load()) }

// position returns the position of the commit that ends at a sequence number.
func (db *DB) position(seq uint64) uint64 { return db.store.Identity().PositionOf(seq) }

// ID returns the store's id, which its checkpoints, backups and restored copies
// share. Positions are not unique across stores, so keep the id beside one. It is
// empty for a store of format 1 that no writer has opened since.
func (db *DB) ID() string { return db.store.Identity().Store.String() }

// Retention returns what [DB.SetRetention] last set.
func (db *DB) Retention() int64 { return db.store.Retention() }

// SetRetention turns the change feed on: the store keeps at least the last so many
// bytes of its log, however often it is flushed or closed. Zero turns it off. The
// setting is stored.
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
// commits are no longer kept, or were a bulk load, or if the position is from
// before a restore that undid it, it is a [*GapError].
//
// A read-only store yields commits past its own state, and stays as it is.
func (db *DB) Changes(ctx context.Context, after uint64) iter.Seq2[Commit, error] {
	return db.changes(ctx, after, false)
}

// Watch is Changes that waits for more, until ctx ends or the store is closed.
// In a writer, commits wake it. A read-only store looks for them 10 to 50 times a second.
func (db *DB) Watch(ctx context.Context, after uint64) iter.Seq2[Commit, error] {
	return db.changes(ctx, after, true)
}

func (db *DB) changes(ctx context.Context, after uint64, wait bool) iter.Seq2[Commit, error] {
	return func(yield func(Commit, error) bool) {
		f := feedLoop{ctx: ctx, db: db, yield: yield, keyspaces: keyspaceFinder{db: db}}
		err := f.start(after)
		for err == nil && wait {
			err = f.wait()
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(Commit{}, err)
		}
	}
}
