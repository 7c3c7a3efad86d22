package cluster

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/machine"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/vfs"
)

var must = testutil.Check

// openFSM returns one that no raft drives.
func openFSM(t *testing.T) *fsm {
	c := Config{Dir: "node", Store: soch.Options{FS: vfs.NewMem()}, Member: &MemberConfig{SnapshotEvery: 1}}
	fail := func(err error) { t.Error(err) }
	m := &member{stop: func() {}, fsm: &fsm{config: c, due: make(chan uint64, 1), fail: fail}}
	must(t, m.open(c, "n0"))
	t.Cleanup(func() { must(t, m.close()) })
	return m.fsm
}

// putAt sets k to the index. The commands lie so far apart that the ids of their requests
// expire, and so are no guard.
func putAt(index uint64) *raft.Log {
	batch := fmt.Appendf(nil, `{"id":"%d","ops":[{"op":"put","key":"k","value":"%[1]d"}]}`, index)
	return &raft.Log{Index: index, Data: machine.Command(time.Unix(int64(index)*1e9, 0), batch)}
}

func (f *fsm) wantAt(t *testing.T, index uint64) {
	t.Helper()
	state := f.state.Load()
	if value, err := state.DB.Get([]byte("k")); string(value) != fmt.Sprint(index) || state.Applied() != index {
		t.Errorf("the value is %q, %v, at the index %d; want %d", value, err, state.Applied(), index)
	}
}

func TestReplayPassesOverWhatTheStateHas(t *testing.T) {
	f := openFSM(t)
	f.ApplyBatch([]*raft.Log{putAt(1), putAt(2), putAt(1)})
	f.wantAt(t, 2)
}

func TestNoSnapshotIsTakenAheadOfItsIndex(t *testing.T) {
	f := openFSM(t)
	f.ApplyBatch([]*raft.Log{putAt(1), putAt(2)})
	<-f.due
	f.Apply(putAt(1))
	if _, err := f.Snapshot(); err == nil || len(f.due) > 0 {
		t.Errorf("in a replay, %d snapshots are due, and taking one gives %v", len(f.due), err)
	}
	f.Apply(putAt(2))
	if len(f.due) == 0 {
		t.Error("no snapshot is due after the replay")
	}
}

// raft installs any snapshot that a leader sends, even one that comes late.
func TestAnOlderSnapshotDoesNotTakeTheStateBack(t *testing.T) {
	f := openFSM(t)
	f.Apply(putAt(1))
	taken, err := f.Snapshot()
	must(t, err)
	sink, err := f.snapshots.Create(raft.SnapshotVersionMax, 1, 1, raft.Configuration{}, 0, nil)
	must(t, err)
	must(t, errors.Join(taken.Persist(sink), sink.Close()))
	f.Apply(putAt(2))
	_, older, err := f.snapshots.Open(sink.ID())
	must(t, err)
	must(t, errors.Join(f.Restore(older), older.Close()))
	f.wantAt(t, 2)
}
