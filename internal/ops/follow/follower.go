// Package follow reads a store without its lock, while a writer replaces tables
// and reuses logs.
//
// A table stays readable once it is mapped, so the only race is in getting
// there; files that were opened are kept from one attempt to the next. A log is
// reused only after the manifest has moved past it, so a replay is whole if the
// manifest's first log is the same afterwards. If it is not, more has reached
// the tables, and after a few attempts all has that the caller is owed.
package follow

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
)

// maxAttempts is far more than a writer can cause.
const maxAttempts = 1000

// Follower keeps a read-only store's view up to date. It is safe for concurrent use.
type Follower struct {
	store   *store.Store
	visible *atomic.Uint64

	mu             sync.Mutex
	replayer       commit.Replayer
	first, flushed uint64  // the log and the sequence number that the replayer began with
	history        base.ID // and the history
	files          version.Files
	closed         bool
}

// New returns a follower that has read nothing yet.
func New(s *store.Store, visible *atomic.Uint64, replayer commit.Replayer) *Follower {
	return &Follower{store: s, visible: visible, replayer: replayer, files: version.Files{}}
}

// Accept is shown a view before it is published, and may refuse it. Otherwise it
// returns what to do once the view is published.
type Accept func(next *version.View) (published func(), err error)

// Refresh moves the view on to hold every write that was acknowledged before the
// call. With an error the view stays as it was.
func (f *Follower) Refresh(accept Accept) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return base.ErrClosed
	}
	if err := f.store.CheckPath(); err != nil {
		return err
	}
	found, m, err := f.store.Inspect()
	if err != nil {
		return err
	}
	owed := found.NewestLog(m)
	for range maxAttempts {
		t, readErr := f.read(m, owed)
		if readErr == nil && m.First > owed {
			return f.publish(m, t, accept)
		}
		_, now, err := f.store.Inspect()
		switch {
		case err != nil:
			return err
		case readErr == nil && now.First == m.First && now.Identity == m.Identity:
			return f.publish(m, t, accept)
		case readErr != nil && bytes.Equal(now.Encode(), m.Encode()):
			return readErr
		}
		m = now
	}
	return fmt.Errorf("soch: %s changed during each of %d attempts to read it; try again", f.replayer.Dir, maxAttempts)
}

func (f *Follower) read(m *version.Manifest, owed uint64) (version.Tree, error) {
	for num, file := range f.files {
		if _, live := m.Tables[num]; !live {
			delete(f.files, num)
			f.store.Release(file)
		}
	}
	t, err := f.store.OpenTree(m, f.files)
	if m.First != f.first || m.LastSeq != f.flushed || m.Identity.History != f.history {
		f.first = m.First
		f.flushed = m.LastSeq
		f.history = m.Identity.History
		f.replayer.Reset(m.LastSeq)
	}
	if err != nil || m.First > owed {
		return t, err
	}
	err = f.replayer.Run(m.Logs)
	if errors.Is(err, base.ErrReplaced) {
		// Someone has put back a copy of the store's files, which has the same ids.
		f.replayer.Reset(m.LastSeq)
		err = f.replayer.Run(m.Logs)
	}
	return t, err
}

func (f *Follower) publish(m *version.Manifest, t version.Tree, accept Accept) error {
	next := f.store.Views.Detached(f.replayer.Mems, t, m.LastSeq, f.replayer.LastSeq)
	defer next.Release(0)
	published, err := accept(next)
	if err != nil {
		return err
	}
	f.store.Adopt(m.Logs)
	f.store.Views.Replace(f.replayer.Mems, t, m.LastSeq, f.replayer.LastSeq)
	f.visible.Store(f.replayer.LastSeq)
	published()
	return nil
}

// Close drops what the follower holds.
func (f *Follower) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	f.replayer.Reset(0)
	f.store.ReleaseAll(f.files)
}

// MemtableBytes returns how much the memtables hold.
func (f *Follower) MemtableBytes() (bytes int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, m := range f.replayer.Mems {
		bytes += m.Size()
	}
	return bytes
}
