package cluster

import (
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/machine"
	"github.com/soch/soch/vfs"
)

// By then the ids of the requests may have expired, so they are no guard.
func TestReplayPassesOverWhatTheStateHas(t *testing.T) {
	state, err := machine.Open("state", soch.Options{FS: vfs.NewMem()}, false)
	if err != nil {
		t.Fatal(err)
	}
	f := &fsm{config: Config{Member: &MemberConfig{SnapshotEvery: 100}}}
	f.state.Store(state)
	put := &raft.Log{Index: 1, Data: machine.Command(time.Unix(1e9, 0), []byte(`{"id":"a","ops":[{"op":"put","key":"k","value":"old"}]}`))}
	later := &raft.Log{Index: 2, Data: machine.Command(time.Unix(2e9, 0), []byte(`{"id":"b","ops":[{"op":"put","key":"k","value":"new"}]}`))}
	f.ApplyBatch([]*raft.Log{put, later, put})
	if value, err := state.DB.Get([]byte("k")); string(value) != "new" || state.Applied() != 2 {
		t.Errorf("the value is %q, %v, at the index %d", value, err, state.Applied())
	}
	if err := state.DB.Close(); err != nil {
		t.Error(err)
	}
}
