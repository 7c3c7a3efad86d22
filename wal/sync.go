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

// syncState lets callers of Sync share an fsync. One of them leads a round,
// for all records appended before it began; the others wait. Log.mu guards it.
type syncState struct {
	durable    uint64 // records known to be on disk
	registered uint64 // the last segment passed to Options.Register

	syncing   bool
	rounds    uint64 // finished so far
	roundOver sync.Cond
	callers   int // now in Sync
	expected  int // how many were when the last round ended
	round     []syncing

	failures    uint64
	lastFailure error
}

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

// awaitRound waits for the round in progress, which may be using any segment.
func (l *Log) awaitRound() {
	for round := l.rounds; l.syncing && l.rounds == round; {
		l.roundOver.Wait()
	}
}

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
	if len(l.round) == 0 { // all was released meanwhile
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
	l.mark(last)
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

// mark notes in the log how far it is on disk, so that Replay can tell damage
// before that point from a tail that a power cut tore.
func (l *Log) mark(s syncing) {
	if l.broken != nil || s.end+markSize > s.reserved {
		return
	}
	end := s.end
	payload := markPayload(s.salt, s.upTo)
	if err := s.append(payload[:], frameMark); err != nil {
		_ = l.fail(err) // for later callers: this round's records are safe
	}
	if s.segment != l.current {
		s.end = end // the next segment has been told where this one ends
	}
}
