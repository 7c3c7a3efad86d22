package tests

import (
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func TestUpgradeSurvivesAnyCutOrFault(t *testing.T) {
	old := fixtureInMemory(t, "v1/store")
	everything := func(o *soch.Options) string {
		o.Clock = fixtureClock
		db, err := soch.Open(memDir, o)
		check(t, err)
		all, err := contents(db)
		check(t, err)
		keys, gaps, _, err := followFeed(t, db, 0)
		check(t, err)
		finish(t, db)
		return fmt.Sprint(all, keys, len(gaps))
	}
	want := everything(readOnly(tiny(old)))
	for n, struck := int64(1), true; struck; n++ {
		mem := old.Clone()
		var ops atomic.Int64
		var mu sync.Mutex
		var after []*vfs.Mem
		mem.Intercept(func(vfs.Op) error {
			if ops.Add(1) != n {
				return nil
			}
			mu.Lock()
			defer mu.Unlock()
			after = append(after, mem.Clone(), mem.PowerCut(uint64(n)))
			return syscall.EIO
		})
		o := tiny(mem)
		o.Clock = fixtureClock
		if db, err := soch.Open(memDir, o); err == nil {
			_ = db.Close()
		}
		struck = ops.Load() >= n
		mem.Intercept(nil)
		for _, mem := range append(after, mem.PowerCut(uint64(n))) {
			if everything(tiny(mem)) != want {
				t.Fatalf("after a fault or cut at operation %d the store differs", n)
			}
		}
	}
}
