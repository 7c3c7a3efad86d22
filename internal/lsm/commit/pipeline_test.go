package commit

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

var (
	errRefused  = errors.New("refused")
	logSuffix   = filepath.Ext(base.LogFile.Path(testDir, 1))
	tableSuffix = filepath.Ext(base.TableFile.Path(testDir, 1))
)

func TestABatchBecomesVisibleWholeAndAfterItIsLogged(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.put("a"))
	check(t, f.Commit(puts("b c d"), Terms{Done: func() {
		f.want("a", 1)
		f.afterKill().want("a b c d", 4)
	}}))
	f.want("a b c d", 4)
}

func TestARefusedCommitLeavesNothing(t *testing.T) {
	f := open(t, vfs.NewMem())
	err := f.Commit(puts("a b"), Terms{
		Check: func() error { return errRefused },
		Done:  func() { t.Error("Done was called") },
	})
	wantError(t, err, errRefused)
	check(t, f.put("c"))
	f.want("c", 1)
	f.afterKill().want("c", 1)
}

func TestABatchThatTheLogRefusesLeavesNothing(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.put("a"))
	f.failDisk(vfs.OpWrite, logSuffix)
	wantError(t, f.put("b c"), syscall.EIO)
	f.want("a", 1)

	f.mendDisk()
	check(t, f.Flush())
	check(t, f.put("d"))
	f.want("a d", 2)
	f.afterKill().want("a d", 2)
}

func TestAFlushMendsALogWhoseSyncFailed(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.put("a"))
	f.failDisk(vfs.OpSync, logSuffix)
	wantError(t, f.Sync(), syscall.EIO)
	f.mendDisk()
	check(t, f.Flush())
	check(t, f.LogErr())
	open(t, f.disk.PowerCut(1)).want("a", 1)
}

func TestAFailedFlushLosesNothingAndIsRemembered(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.put("a"))
	f.failDisk(vfs.OpCreate, tableSuffix)
	wantError(t, f.Flush(), syscall.EIO)
	f.want("a", 1)

	f.mendDisk()
	check(t, f.Flush())
	check(t, f.Err())
	// Of a series of failures the first is recorded, and that attempt made table 1.
	want := fmt.Sprintf("soch: flush: create %s: %v", base.TableFile.Path(testDir, 1), syscall.EIO)
	if got := f.o.Worker.LastError(); got != want {
		t.Fatalf("the last error is %q, want %q", got, want)
	}
}

func TestACompactionStepWakesAStalledWriter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := open(t, vfs.NewMem())
		for range stopRuns {
			check(t, f.put("a z"))
			check(t, f.Flush())
		}
		done := f.putInBackground("b")
		wantWaiting(t, done)
		f.o.Worker.Start()
		defer f.o.Worker.Stop()
		check(t, <-done)
	})
}

func (f *fixture) putInBackground(keys string) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f.put(keys) }()
	return done
}

func wantWaiting(t *testing.T, done <-chan error) {
	t.Helper()
	synctest.Wait()
	if len(done) > 0 {
		t.Fatalf("the commit did not wait, and gave %v", <-done)
	}
}

func TestALeaseHoldsBackAllButItsHolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := open(t, vfs.NewMem())
		lease, end := f.Lease(time.Hour)
		done := f.putInBackground("other")
		wantWaiting(t, done)
		check(t, f.Commit(puts("holder"), Terms{Lease: lease}))
		f.want("holder", 1)
		end()
		check(t, <-done)
		f.want("holder other", 2)
	})
}

func TestALeaseEndsByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := open(t, vfs.NewMem())
		start := time.Now()
		_, end := f.Lease(time.Minute)
		defer end()
		check(t, f.put("a"))
		if waited := time.Since(start); waited != time.Minute {
			t.Fatalf("the commit waited %v", waited)
		}
	})
}

func allow() error { return nil }

func TestALoadComesAfterAllEarlierCommitsAreFlushed(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.put("a"))
	check(t, f.Load(2, allow, func(firstSeq uint64, publish func()) error {
		if mems, _ := f.o.Store.Views.Shape(); mems != 0 || firstSeq != 2 {
			t.Errorf("the load starts at %d, with %d memtables left", firstSeq, mems)
		}
		f.want("a", 1)
		publish()
		return nil
	}))
	f.want("a", 4) // The load took a number for each run, and one more.
}

func TestTheLastNumberOfAFailedLoadIsNotGivenToAWrite(t *testing.T) {
	f := open(t, vfs.NewMem())
	wantError(t, f.Load(2, allow, func(uint64, func()) error { return errRefused }), errRefused)
	check(t, f.put("a"))
	f.want("a", 4)
	f.afterKill().want("a", 4)
}

func TestRecoveryJoinsTheTablesAndTheLog(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.put("a b"))
	check(t, f.Flush())
	check(t, f.put("c"))
	recovered := f.afterKill()
	recovered.want("a b c", 3)
	check(t, recovered.put("d"))
	recovered.afterKill().want("a b c d", 4)
}

func TestAPowerCutLeavesWholeBatchesInOrder(t *testing.T) {
	f := open(t, vfs.NewMem())
	var keys []string
	for i := range 10 {
		pair := fmt.Sprintf("%da %db", i, i)
		keys = append(keys, pair)
		check(t, f.put(pair))
		if i == 2 {
			check(t, f.Sync())
		}
	}
	for seed := range uint64(20) {
		recovered := open(t, f.disk.PowerCut(seed))
		batches := recovered.o.Visible.Load() / 2
		if batches < 3 {
			t.Fatalf("seed %d: only %d of the 3 synced batches are left", seed, batches)
		}
		recovered.want(strings.Join(keys[:batches], " "), 2*batches)
	}
}

func TestNothingIsWrittenBehindARecoveredLogUntilItIsFlushed(t *testing.T) {
	f := open(t, vfs.NewMem())
	check(t, f.put("a"))
	copied := &fixture{disk: f.disk.Clone()}
	copied.failDisk(vfs.OpCreate, tableSuffix)
	recovered := open(t, copied.disk)
	recovered.want("a", 1)
	wantError(t, recovered.put("b"), syscall.EIO)
	wantError(t, recovered.Sync(), syscall.EIO)

	recovered.mendDisk()
	check(t, recovered.Flush())
	check(t, recovered.put("c"))
	recovered.want("a c", 2)
}
