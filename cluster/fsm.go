package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/machine"
	"github.com/soch/soch/cluster/internal/snapshot"
	"github.com/soch/soch/internal/ops/backup"
)

// The state is in a directory that the stable store names. A restore makes a new one and
// then changes the name, so a crash leaves the old state or the new.
const stateKey, statePrefix = "soch.state", "state-"

// snapshotBytes is the size of the commands after which a snapshot is due, however few they are.
const snapshotBytes = 256 << 20

// fsm is the [raft.BatchingFSM]. Its commits need no sync: the log has them, or else the
// snapshot, which is a durable checkpoint of its own.
type fsm struct {
	config    Config
	home      home
	stable    raft.StableStore
	snapshots *snapshot.Store
	// fail stops the node. raft never learns that an apply has failed, and would go on.
	fail func(error)
	// due is sent the number of commands since the last snapshot, when it is time for one.
	due chan uint64

	state atomic.Pointer[machine.State]

	// These belong to raft's goroutine.
	stateDir        string
	failure         error
	commands, bytes int
	// replaying is set while the state is ahead of what raft has handed over. A snapshot would
	// then hold more than its index says, and on another node be ahead of the log.
	replaying bool

	mu    sync.Mutex
	moved chan struct{} // closed when the state next moves; nil if no one waits
}

// outcome is what Apply returns.
type outcome struct {
	result api.Result
	err    error
}

func (f *fsm) path(name string) string { return filepath.Join(f.config.Dir, name) }

// checkHome stops the node if its directory has been moved or replaced. Any goroutine may call it.
func (f *fsm) checkHome() error {
	err := f.home.check()
	if err != nil {
		f.fail(fmt.Errorf("cluster: the node stops: %w", err))
	}
	return err
}

// open opens the state, and brings it up to the snapshot: raft takes that for granted, but
// a crash may have come before a restore was done, or have cost the state its last commits.
func (f *fsm) open() error {
	stored, err := f.stable.Get([]byte(stateKey))
	names, listErr := f.config.Store.FS.List(f.config.Dir)
	if err = cmp.Or(err, listErr); err != nil {
		return err
	}
	f.stateDir = cmp.Or(string(stored), statePrefix+"0")
	for _, name := range names {
		if strings.HasPrefix(name, statePrefix) && name != f.stateDir {
			backup.Remove(f.config.Store.FS, f.path(name))
		}
	}
	state, err := machine.Open(f.path(f.stateDir), f.config.Store, false)
	if err != nil {
		return err
	}
	f.state.Store(state)
	newest, err := f.snapshots.List()
	if len(newest) == 0 {
		return err
	}
	_, opened, err := f.snapshots.Open(newest[0].ID)
	if err != nil {
		return err
	}
	defer opened.Close() //nolint:errcheck // it cannot fail
	return opened.(*snapshot.Reader).WithStore(f.catchUp)
}

// catchUp replaces the state with a snapshot, if that is ahead of it. It never takes the state back, because a
// read may already have waited for the state to get this far.
func (f *fsm) catchUp(to *soch.DB) error {
	applied, err := machine.AppliedIn(to)
	have := f.state.Load().Applied()
	f.replaying = applied < have
	if err != nil || applied <= have {
		return err
	}
	return f.replaceState(to)
}

// replaceState makes a checkpoint of from the state. The new directory is complete before the stable store
// names it, and the old one is removed only after that, so a crash at any point leaves a whole state.
func (f *fsm) replaceState(from *soch.DB) error {
	if err := f.checkHome(); err != nil {
		return err
	}
	name := statePrefix + strings.ToLower(rand.Text()[:10])
	if err := from.Checkpoint(f.path(name)); err != nil {
		return err
	}
	state, err := machine.Open(f.path(name), f.config.Store, false)
	if err != nil {
		return err
	}
	if err := f.stable.Set([]byte(stateKey), []byte(name)); err != nil {
		return errors.Join(err, state.DB.Close())
	}
	_ = f.state.Swap(state).DB.Close() // it is thrown away
	backup.Remove(f.config.Store.FS, f.path(f.stateDir))
	f.stateDir = name
	f.wake()
	return nil
}

// stopOn stops the node at the first error. From then on it returns that failure, whatever err is.
func (f *fsm) stopOn(err error) error {
	if err != nil && f.failure == nil {
		f.failure = fmt.Errorf("cluster: the node stops, since it cannot keep up its state: %w", err)
		f.fail(f.failure)
	}
	return f.failure
}

// ApplyBatch implements [raft.BatchingFSM].
func (f *fsm) ApplyBatch(logs []*raft.Log) []any {
	outcomes := make([]any, len(logs))
	state := f.state.Load()
	for i, log := range logs {
		o := outcome{err: f.failure}
		// After a start, raft replays from the snapshot on, whatever the state has.
		if o.err == nil && log.Type == raft.LogCommand && log.Index > state.Applied() {
			o.result, o.err = state.Apply(log.Index, log.Data)
			o.err = f.stopOn(o.err)
		}
		outcomes[i] = o
		f.commands++
		f.bytes += len(log.Data)
		f.replaying = log.Index < state.Applied()
	}
	f.wake()
	if !f.replaying && (f.commands >= f.config.Member.SnapshotEvery || f.bytes >= snapshotBytes) {
		select {
		case f.due <- uint64(f.commands):
			f.commands = 0
			f.bytes = 0
		default: // one is under way
		}
	}
	return outcomes
}

// Apply implements [raft.FSM].
func (f *fsm) Apply(log *raft.Log) any { return f.ApplyBatch([]*raft.Log{log})[0] }

// Snapshot implements [raft.FSM].
func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	if f.failure != nil { // raft would label it with commands that it lacks
		return nil, f.failure
	} else if f.replaying {
		return nil, errors.New("cluster: the log is being replayed")
	}
	return f.snapshots.Take(f.state.Load().DB)
}

// Restore implements [raft.FSM]. The snapshot is on this disk, so it reads no stream.
func (f *fsm) Restore(from io.ReadCloser) error {
	if wrapper, ok := from.(raft.ReadCloserWrapper); ok {
		from = wrapper.WrappedReadCloser()
	}
	r, ok := from.(*snapshot.Reader)
	if !ok || f.failure != nil {
		return cmp.Or(f.failure, errors.New("cluster: the snapshot is not one of this node's"))
	}
	return f.stopOn(r.WithStore(f.catchUp))
}

// wake tells the callers of await that the state has moved on.
func (f *fsm) wake() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.moved != nil {
		close(f.moved)
		f.moved = nil
	}
}

// await returns once the command at index has been applied. raft's own AppliedIndex tells
// only that it has been handed over.
func (f *fsm) await(ctx context.Context, index uint64) error {
	for {
		// Take the channel before testing the index. In the other order, a wake between the two would be missed.
		f.mu.Lock()
		if f.moved == nil {
			f.moved = make(chan struct{})
		}
		moved := f.moved
		f.mu.Unlock()
		if f.state.Load().Applied() >= index {
			return nil
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return fmt.Errorf("%w: this node lags behind the leader", api.ErrUnavailable)
		}
	}
}
