package tests

import (
	"errors"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// The writer takes the load to have failed, and logs a marker under its number. Its manifest is in force all the same.
func TestFeedHasTheGapOfALoadThatFailedAndSurvived(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(1<<30))
	loader, err := db.NewLoader(t.Context())
	check(t, err)
	check(t, loader.Put([]byte("loaded"), nil))
	var manifests atomic.Int64
	mem.Intercept(func(op vfs.Op) error {
		// The log is registered, the marker is flushed, and then the load is committed.
		if manifests.Load() >= 3 && (op.Kind == vfs.OpSyncDir || strings.Contains(op.Path, "MANIFEST")) {
			return syscall.EIO
		}
		if op.Kind == vfs.OpRename && strings.HasSuffix(op.Path, "MANIFEST") {
			manifests.Add(1)
		}
		return nil
	})
	wantErr(t, "Commit", loader.Commit(), syscall.EIO)
	putKeys(t, db, "after")
	killed := mem.Clone()
	mem.Intercept(nil)

	db = open(t, memDir, tiny(killed))
	wantValue(t, db, []byte("loaded"), nil)
	keys, err := keysAfter(t, db, wantGap(t, db, 0, "bulk load"))
	if err != nil || strings.Join(keys, ",") != "after" {
		t.Errorf("after the gap the feed has %q, %v", keys, err)
	}
}

// The feed is turned on while a log is half flushed, so that log is kept with commits that count as lost. The
// names of their keyspaces are shed.
func TestFeedLeavesOutWhatRecoveryFlushedWhileItWasOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem})
		churnTenants(t, db, 0, enoughToShed/2) // That fills the journal, and is too few drops to cause a flush.
		fill(t, db, 8000)
		mem = mem.Clone()
		var manifests atomic.Int64
		mem.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpRename {
				manifests.Add(1)
			}
			if manifests.Load() < 3 { // Three flushes hold all the tenants, and not all the keys.
				return nil
			}
			return failTables(op)
		})
		db = open(t, memDir, &soch.Options{FS: mem, MemtableSize: 256 << 10})
		wantErr(t, "Flush", db.Flush(), syscall.EIO)
		check(t, db.SetRetention(1<<30))
		killed := mem.Clone()
		mem.Intercept(nil)

		db = open(t, memDir, &soch.Options{FS: killed})
		idleAWhile()
		resume := wantGap(t, db, 0, "feed was off")
		if _, err := keysAfter(t, db, resume); err != nil {
			t.Error(err)
		}
	})
}

func TestJoiningALogReadsNothingOfTheKeptOne(t *testing.T) {
	const flushes = 20
	meter := &feedMeter{FS: vfs.NewMem()}
	db := open(t, memDir, &soch.Options{FS: meter})
	check(t, db.SetRetention(1<<30))
	const n = 1000
	for i := range n + flushes {
		check(t, db.Put(numbered(i), valueOf(i, 100)))
		if i >= n-2 {
			check(t, db.Flush())
		}
		if i == n-1 {
			meter.read.Store(0) // The first join has had to find the end.
		}
	}
	if read := meter.read.Load() / flushes; read > 4<<10 {
		t.Errorf("the flush of one commit reads %d bytes", read)
	}
	wantNumberedAfter(t, db, 0, 0, n+flushes)
}

func TestNoLogIsJoinedToOneThatWasCutShort(t *testing.T) {
	mem := vfs.NewMem()
	db, err := soch.Open(memDir, tiny(mem))
	check(t, err)
	check(t, db.SetRetention(1<<30))
	for i := range 2 {
		check(t, errors.Join(db.Put(numbered(i), nil), db.Flush()))
	}
	kept, err := mem.OpenWritable(memDir + "/000001.log")
	check(t, err)
	check(t, errors.Join(kept.Truncate(70), kept.Close()))
	check(t, errors.Join(db.Put(numbered(2), nil), db.Flush()))
	wantNumberedAfter(t, db, 2, 2, 3)
	check(t, db.Close())
}
