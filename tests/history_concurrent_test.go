package tests

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// TestHistoryBesideReaders makes the writes of the history model while other goroutines read, compact and collect
// garbage. The readers drop what they are given without closing it, so it may be collected during their last call.
func TestHistoryBesideReaders(t *testing.T) { seeds.Run(t, quick(1, 2, 60), runHistoryBesideReaders) }

// pastState is the only reference to a snapshot, a transaction or an iterator.
type pastState struct {
	open func() *soch.Iter
	want map[string]string
}

func runHistoryBesideReaders(t *testing.T, rng *rand.Rand) {
	fs := vfs.NewMem()
	fs.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpSync && strings.HasSuffix(op.Path, ".sst") {
			time.Sleep(rand.N(time.Millisecond)) // Flushes and compactions then overtake each other.
		}
		return nil
	})
	m := &historyModel{
		model:        model{t: t, rng: rng, dir: memDir, o: tiny(fs), want: newState()},
		keys:         []int{100, 1000}[rng.IntN(2)],
		maxSnapshots: []int{1, 10}[rng.IntN(2)],
		rangeDeletes: true,
	}
	m.key = m.pickKey
	m.now.Store(1)
	m.o.Clock = func() time.Time { return time.Unix(1, 0) }
	m.o.Logger = slog.New(slog.DiscardHandler)
	m.db = open(t, m.dir, m.o)
	m.keyspaces[0] = keyspace(t, m.db, "", &soch.KeyspaceOptions{BlockSize: 200, Merge: soch.Append()})

	var others sync.WaitGroup
	defer others.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	states := make(chan pastState, 8)
	defer close(states)
	for _, backward := range []bool{false, true} {
		others.Go(func() { readPastStates(t, states, backward) })
	}
	others.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			runtime.GC()
		}
	})
	others.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
			if err := m.db.Compact(ctx, soch.Range{}); err != nil && !errors.Is(err, context.Canceled) {
				t.Error(err)
			}
		}
	})

	actions := []func(){m.putSeries, m.churn, m.mixedBatch, m.deleteRange, m.flush, m.begin, m.commit, m.read}
	for range quick(60, 120, 300) {
		state := m.pastState()
		if rng.IntN(2) == 0 {
			states <- state
			actions[rng.IntN(len(actions))]()
		} else {
			actions[rng.IntN(len(actions))]()
			states <- state
		}
	}
	m.checkReader(m.db, m.want[0])
}

func (m *historyModel) pastState() pastState {
	var r reader
	var err error
	want := m.want[0].at(m.now.Load())
	switch m.rng.IntN(3) {
	case 0:
		it := m.db.NewIter(soch.Range{})
		return pastState{open: func() *soch.Iter { return it }, want: want}
	case 1:
		r, err = m.db.Snapshot()
	default:
		r, err = m.db.Begin()
	}
	check(m.t, err)
	return pastState{open: func() *soch.Iter { return r.NewIter(soch.Range{}) }, want: want}
}

func readPastStates(t *testing.T, states <-chan pastState, backward bool) {
	for state := range states {
		it := state.open()
		step := it.Next
		if backward {
			step = it.Prev
		}
		got := map[string]string{}
		for len(got) < len(state.want) && step() {
			key := it.Key()
			value := it.Value()
			runtime.Gosched()
			got[string(key)] = string(value)
		}
		if step() || !maps.Equal(got, state.want) {
			t.Errorf("a reader found other keys or values than the %d wanted", len(state.want))
		}
	}
}
