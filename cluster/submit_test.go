package cluster

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/peer"
	"github.com/soch/soch/vfs"
)

// During an upgrade, a follower of a later release may forward an op that the leader does not know.
func TestTheLeaderRefusesAForwardedBatchThatItCannotRead(t *testing.T) {
	n, err := Start(Config{
		Dir:     "node",
		Address: "127.0.0.1:0",
		Store:   soch.Options{FS: vfs.NewMem(), MemoryBudget: 4 << 20},
		Member:  &MemberConfig{Address: "127.0.0.1:0", Heartbeat: 50 * time.Millisecond},
	})
	must(t, err)
	t.Cleanup(func() { must(t, n.Shutdown(context.Background())) })
	must(t, n.Bootstrap(t.Context()))
	_, address := n.Member()
	for _, batch := range []string{`{"ops":[{"op":"merge"}]}`, `{"ops":[],"later":true}`} {
		_, err := n.member.caller.Call(t.Context(), address, peer.Submit, []byte(batch))
		if !errors.Is(err, api.ErrInvalid) {
			t.Fatalf("%s gives %v", batch, err)
		}
	}
	_, err = n.member.caller.Call(t.Context(), address, peer.Submit, []byte(`{"ops":[]}`))
	must(t, err)
}
