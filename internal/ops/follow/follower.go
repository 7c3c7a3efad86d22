package follow

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/version"
)

// maxAttempts is far more attempts than a writer can cause.
const maxAttempts = 1000

// Follower keeps a read-only store's view up to date. It is safe for concurrent use.
//
// A table stays readable once it is mmapped, so the only race is in opening it, and
// files that were opened are kept from one attempt to the next. A log is recycled
// only after the manifest has moved past it, so a replay is whole if the manifest's
// first log is the same afterwards. If it is not, more writes have reached the
// tables, and after a few attempts all those that the caller is owed have.
type Follower struct {
	store   *store.Store
	visible *atomic.Uint64

	mu             sync.Mutex
	replayer       commit.Replayer
	first, flushed uint64  // the log and the sequence number that the replayer began with
	history        base.ID // the history that the replayer began with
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
	// Every write that was acknowledged before this call is in the log numbered owed, or in an earlier one.
	owed := found.NewestLog(m)
	var tree version.Tree
	err = store.RetryIfChanged(m, store.UnlockedRead{
		Dir:         f.replayer.Dir,
		MaxAttempts: maxAttempts,
		Read: func(current *version.Manifest) (err error) {
			m = current
			tree, err = f.read(current, owed)
			return err
		},
		// If all that is owed is in the tables, no log was replayed, and so none can have been cut short.
		Conclusive: func(current *version.Manifest, readErr error) bool {
			return readErr == nil && current.First > owed
		},
		Manifest: func() (*version.Manifest, error) {
			_, current, err := f.store.Inspect()
			return current, err
		},
		Unchanged: func(before, after *version.Manifest, readErr error) bool {
			if readErr != nil {
				return after.Equal(before)
			}
			return after.First == before.First && after.Identity == before.Identity
		},
	})
	if err != nil {
		return err
	}
	return f.publish(m, tree, accept)
}

// read opens the tables of m. It replays the logs too, unless the tables hold all the logs up to owed.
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

// publish makes what has been read the current view, if accept agrees.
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
