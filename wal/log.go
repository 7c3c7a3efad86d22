// Package wal is the write-ahead log: opaque records in numbered segment files.
// docs/format.md has the layout.
//
// A record survives the death of the process once Append has returned, and a
// power cut once a later Sync has. Replay yields a prefix of the records.
//
// A write or a sync that fails breaks the log, since nobody can then know what
// the disk holds: Append and Sync return that error until the caller has saved
// every record elsewhere and said so with Release.
//
// A segment is one file of the log, and serves one memtable. A frame in it is a record
// or a mark, which says how far the segment has been synced. Callers of Sync share an
// fsync, in a group commit that is called a round (sync.go).
//
// All methods are safe for concurrent use.
//
// It serves only the engine, and its names are free to change.
package wal

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// Options configures a Log.
type Options struct {
	FS  vfs.FS
	Dir string
	// History is written into each segment's header, so that Replay can recognize a segment from another store.
	History base.ID
	// First is the number of the first segment to write.
	First uint64
	// SegmentSize is the most that a segment usually holds. One may grow past it,
	// and its file is then not reused.
	SegmentSize int64
	// Mapped makes appends go through an mmap, so that they need no system call.
	Mapped bool
	// Register durably records that the segments up to num exist, so that Replay can report one that is missing. It
	// is called before the first Sync in a segment returns.
	Register func(num uint64) error
	// Confirm, if set, is called after each fsync of a segment, and an error from it fails the sync. It is needed
	// because a file that has been removed or replaced (hasName is false), or whose store has been replaced, can
	// still be written and synced, but no Replay would find it.
	Confirm func(num uint64, hasName bool) error
}

// Log appends to one segment after another.
type Log struct {
	o Options

	mu          sync.Mutex
	current     *segment   // made by the first Append after a Rotate
	num         uint64     // number of the current segment, whether it exists yet or not
	previousEnd int64      // where the segment before the current one ends
	sealed      []*segment // segments ended by Rotate and not yet released, oldest first
	recycled    *segment   // a released file, kept for reuse
	appended    uint64     // records so far
	broken      error
	brokenBelow uint64 // releasing the segments below this number clears broken
	syncState
}

// New returns a log. It touches no file before the first Append.
func New(engine base.EngineKey, o Options) *Log {
	base.Admit(engine)
	l := &Log{o: o, num: o.First}
	l.roundOver.L = &l.mu
	return l
}

// Append adds a record, which must not be empty. After an error, the record may or may not be there on replay. If
// it is, it is the last one replayed.
func (l *Log) Append(record []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.current
	// Leave room for two marks after the record: one from a group commit that is in progress, and one from the
	// group commit that will sync this record.
	need := int64(maxFrameSize + len(record) + 2*markSize)
	if l.broken != nil || s == nil || s.end+need > s.reserved || s.end >= s.markDue {
		if err := l.prepare(need); err != nil {
			return err
		}
		s = l.current
	}
	if err := s.append(record, frameRecord); err != nil {
		return l.fail(err)
	}
	l.appended++
	return nil
}

// prepare is the slow path of Append. It creates the current segment if there is none, writes a mark if one is
// due, and reserves need more bytes. The caller holds l.mu.
func (l *Log) prepare(need int64) error {
	if l.broken != nil {
		return l.broken
	}
	if l.current == nil {
		if err := l.create(); err != nil {
			return fmt.Errorf("soch: start a log: %w", err)
		}
	}
	s := l.current
	owesMark := s.end >= s.markDue
	if owesMark {
		need += markSize
	}
	if s.end+need > s.reserved {
		if err := s.reserve(s.end+need, l.o.SegmentSize, l.o.Mapped); err != nil {
			return fmt.Errorf("soch: extend the log: %w", err)
		}
	}
	if owesMark {
		if err := s.appendMark(); err != nil {
			return l.fail(err)
		}
	}
	return nil
}

// create makes the current segment, from the recycled file if there is one: its
// pages are cached and its blocks allocated, which makes appends and syncs
// cheaper.
func (l *Log) create() (err error) {
	s := l.recycled
	path := base.LogFile.Path(l.o.Dir, l.num)
	l.recycled = nil
	if s != nil && l.o.FS.Rename(s.path, path) != nil {
		_ = l.discard(s) // the next open removes what is left
		s = nil
	}
	if s == nil {
		s = new(segment)
		if s.file, err = l.o.FS.Create(path); err != nil {
			return err
		}
	}
	s.path = path
	if err := s.begin(l.num, l.previousEnd, l.o.History); err != nil {
		return errors.Join(err, l.discard(s))
	}
	l.current = s
	return nil
}

func (l *Log) discard(s *segment) error { return errors.Join(s.close(), l.o.FS.Remove(s.path)) }

// fail marks the log as broken until every segment written so far has been released, and returns the error that
// broke it. Sync calls that are already waiting fail too. The caller holds l.mu.
func (l *Log) fail(err error) error {
	if l.broken == nil {
		l.broken = fmt.Errorf("soch: the log failed: %w", err)
	}
	l.brokenBelow = l.num
	if l.current != nil {
		l.brokenBelow++
	}
	l.failures++
	l.lastFailure = l.broken
	return l.broken
}

// Err returns the error that broke the log, or nil.
func (l *Log) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.broken
}

// Size returns the length of the current segment.
func (l *Log) Size() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.current == nil {
		return 0
	}
	return l.current.end
}

// Rotate ends the current segment. All records so far lie in segments below
// the number returned, and all later ones at or above it.
func (l *Log) Rotate() (next uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if s := l.current; s != nil {
		s.records = l.appended
		l.previousEnd = s.end
		l.current = nil
		l.sealed = append(l.sealed, s)
		l.num++
	}
	return l.num
}

// Release tells the log that the records in the segments below the given number, which comes from Rotate, are
// durable elsewhere, and that no Replay will ask for them. Their files are removed, except that one may be kept as
// the recycled log. If keep is set, the files all stay, truncated to their contents. An error means only that a
// file could not be cleaned up.
func (l *Log) Release(below uint64, keep bool) (err error) {
	l.mu.Lock()
	n := 0
	for n < len(l.sealed) && l.sealed[n].num < below {
		l.durable = max(l.durable, l.sealed[n].records)
		n++
	}
	released := slices.Clone(l.sealed[:n])
	l.sealed = slices.Delete(l.sealed, 0, n)
	l.awaitRound()
	// A group commit may have been syncing the released files without l.mu. It is over now, and later ones cannot
	// see them, because they left l.sealed before the wait. So they can be closed or recycled.
	wasBroken := l.broken != nil
	if below >= l.brokenBelow {
		l.broken = nil
	}
	if n > 0 && !keep && l.recycled == nil && !wasBroken && released[0].reserved <= l.o.SegmentSize {
		l.recycled = released[0]
		released = released[1:]
	}
	l.mu.Unlock()
	for _, s := range released {
		if keep {
			err = errors.Join(err, s.file.Truncate(s.end), s.close())
		} else {
			err = errors.Join(err, l.discard(s))
		}
	}
	return err
}

// Close closes the files, without a sync. Segments that were not released stay
// on disk.
func (l *Log) Close() error {
	l.Rotate()
	err := l.Trim()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.broken = base.ErrClosed
	l.awaitRound()
	for _, s := range l.sealed {
		err = errors.Join(err, s.close())
	}
	l.sealed = nil
	return err
}
