package commit

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/wal"
)

// A put can pass the store's own check, and get the commit lock only after Close has given the directory up.
func TestAPutThatCloseOvertakesLeavesTheReserveAlone(t *testing.T) {
	p := Start(Options{
		Log: wal.New(base.Engine, wal.Options{}), Visible: new(atomic.Uint64), Logger: slog.Default(),
		Room: func() (spare, slack int64) {
			t.Fatal("the reserve was measured after Close")
			return 1 << 30, 0
		},
		KeepReserve: func(int64, bool) { t.Error("the reserve was resized after Close") },
	}, nil)
	if err := p.Close(); err != nil {
		t.Fatal(err)
	}
	err := p.Write(&batch.Op{Kind: base.KindPut, Key: []byte("key")}, nil)
	if !errors.Is(err, base.ErrClosed) {
		t.Fatalf("the put gave %v", err)
	}
}
