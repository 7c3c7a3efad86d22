package commit

import (
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// A put can pass the store's own check, and get the commit lock only after Close has given the directory up.
func TestAPutThatCloseOvertakesLeavesTheReserveAlone(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.Close())
	f.measured.Store(0)
	f.disk.Intercept(func(op vfs.Op) error {
		t.Errorf("%v of %s after Close", op.Kind, op.Path)
		return nil
	})
	wantError(t, f.put("key"), base.ErrClosed)
	if f.measured.Load() > 0 {
		t.Fatal("the reserve was measured after Close")
	}
}
