package wal

import (
	"errors"
	"io/fs"
	"runtime"
	"slices"
	"sync"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// syncState is the state of group commit, which lets callers of Sync share an fsync. One caller leads a group
// commit, here called a round, for all the records appended before its fsync began; the others wait. Log.mu guards
// the state.
type syncState struct {
	durable    uint64 // records known to be on disk
	registered uint64 // the last segment passed to Options.Register

	syncing   bool
	rounds    uint64 // group commits finished so far
	roundOver sync.Cond
	callers   int // goroutines that are now in Sync
	expected  int // goroutines that were in Sync when the last round ended
	round     []syncing

	failures    uint64
	lastFailure error
}

// syncing is a segment in a group commit, with the byte range to sync and its mmap region. Those are copied under
// Log.mu, because appends go on while the leader syncs without the lock.
type syncing struct {
	*segment
	from, upTo int64
	region     vfs.Region
}

func (s *segment) toSync() syncing { return syncing{s, s.synced, s.end, s.region} }

// doneHintSize is the fewest unsynced bytes that are worth a call to Region.Done.
const doneHintSize = 16 << 10

// Sync returns once all records appended before the call are on disk.
func (l *Log) Sync() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	target := l.appended
	failures := l.failures
	l.callers++
	defer func() { l.callers-- }()
	for {
		switch {
		case l.failures != failures:
			return l.lastFailure
		case l.durable >= target:
			return nil
		case l.broken != nil:
			return l.broken
		case l.syncing:
			l.roundOver.Wait()
		default:
			return l.lead()
		}
	}
}

// SyncedBelow reports whether the segments below a number from Rotate are on disk.
func (l *Log) SyncedBelow(num uint64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !slices.ContainsFunc(l.sealed, func(s *segment) bool { return s.num < num && s.records > l.durable })
}

// awaitRound waits for the group commit in progress, if any, since that may be using any segment. It does not wait
// for later ones. The caller holds l.mu, which is released during the wait.
func (l *Log) awaitRound() {
	for round := l.rounds; l.syncing && l.rounds == round; {
		l.roundOver.Wait()
	}
}

// lead runs one group commit. The caller holds l.mu, which lead releases during the I/O so that appends can go on.
//
// The order of the steps matters. The files are synced first, and the directory too if the last segment is new.
// Only then is that segment registered, because Replay treats a registered segment that is missing as corruption.
// The records count as durable once both steps have succeeded. The mark is written last, so that it never claims
// more than is on disk.
func (l *Log) lead() error {
	l.syncing = true
	defer func() {
		l.syncing = false
		l.expected = l.callers
		l.rounds++
		l.roundOver.Broadcast()
	}()
	l.gather()
	if l.broken != nil {
		return l.broken
	}

	target := l.appended
	l.round = l.round[:0]
	for _, s := range l.sealed {
		if s.synced < s.end {
			l.round = append(l.round, s.toSync())
		}
	}
	if s := l.current; s != nil {
		if err := s.prime(); err != nil {
			return l.fail(err)
		}
		l.round = append(l.round, s.toSync())
	}
	if len(l.round) == 0 { // every segment with unsynced records was released in the meantime
		return nil
	}
	last := l.round[len(l.round)-1]
	isNew := last.num > l.registered

	l.mu.Unlock()
	syncErr := l.syncRound(isNew)
	var registerErr error
	if syncErr == nil && isNew {
		registerErr = l.o.Register(last.num)
	}
	l.mu.Lock()

	if syncErr != nil {
		return l.fail(syncErr)
	}
	if registerErr != nil {
		return registerErr // the files are sound, so the next Sync may try again
	}
	for _, s := range l.round {
		s.synced = s.upTo
	}
	l.durable = max(l.durable, target)
	l.registered = max(l.registered, last.num)
	l.mark(last.segment)
	return nil
}

// gather gives the callers that the last round woke a moment to come back with
// their next records. Without it the first of them would start a round alone,
// and writers would split into two groups that take turns.
func (l *Log) gather() {
	for idle := 0; l.expected > 1 && idle < 2 && l.appended-l.durable < uint64(l.expected); {
		before := l.appended
		l.mu.Unlock()
		runtime.Gosched()
		l.mu.Lock()
		if l.appended == before {
			idle++
		}
	}
}

// syncRound syncs and confirms each segment of the group commit, oldest first, and then syncs the directory if
// withDir is set. It runs without l.mu.
func (l *Log) syncRound(withDir bool) error {
	for _, s := range l.round {
		if s.region != nil && s.upTo-s.from >= doneHintSize {
			s.region.Done(s.from, s.upTo-s.from)
		}
		if err := s.file.Sync(); err != nil {
			return err
		}
		if l.o.Confirm == nil {
			continue
		}
		if err := l.o.Confirm(s.num, s.hasName(l.o.FS)); err != nil {
			return err
		}
	}
	if withDir {
		return l.o.FS.SyncDir(l.o.Dir)
	}
	return nil
}

// hasName reports false if the segment's file has been removed or replaced. A
// look-up that fails for any other reason says nothing against the file.
func (s *segment) hasName(fsys vfs.FS) bool {
	if locator, ok := s.file.(vfs.Locator); ok {
		same, err := locator.IsAt(s.path)
		return same || err != nil && !errors.Is(err, fs.ErrNotExist)
	}
	r, err := openReader(fsys, s.path)
	if err != nil {
		return !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, base.ErrCorrupt)
	}
	defer r.close()
	return r.salt == s.salt
}

// mark appends a frame that records how far the segment is on disk, so that Replay can tell damage before that
// point from a tail torn by a power cut. It writes nothing if the log is broken or the segment has no room.
func (l *Log) mark(s *segment) {
	if l.broken != nil || s.end+markSize > s.reserved {
		return
	}
	end := s.end
	if err := s.appendMark(); err != nil {
		_ = l.fail(err) // for later callers: this round's records are safe
	}
	if s != l.current {
		s.end = end // Rotate has already fixed this segment's end for the next segment's header.
	}
}
