package tests

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func TestSharedBudgetCoversTheRecoveryOfALargeValue(t *testing.T) {
	value := make([]byte, 2<<20)
	disk := vfs.NewMem()
	b := newTenants(t, 16<<20)
	options := b.options(disk)
	options.MemtableSize = 64 << 10
	db := open(t, memDir, options)
	disk.Intercept(noRoomForTables)
	check(t, errors.Join(db.Put([]byte("large"), value), db.Close()))

	var charged atomic.Int64
	disk.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".val") {
			charged.Store(b.Stats().MemtableBytes)
		}
		return nil
	})
	wantValue(t, open(t, memDir, options), []byte("large"), value)
	if charged.Load() < int64(len(value)) {
		t.Errorf("the budget showed %d bytes while a value of %d was recovered", charged.Load(), len(value))
	}
}

func TestSharedBudgetCountsRangeDeletes(t *testing.T) {
	const n = 20000
	b := newTenants(t, 64<<20)
	db := b.open(1)[0]
	tx, err := db.Begin()
	check(t, err)
	batch := db.NewBatch()
	for i := range n {
		check(t, batch.DeleteRange(soch.Range{Start: numbered(2 * i), End: numbered(2*i + 1)}))
	}
	check(t, batch.Commit())
	if own := stats(t, db).MemtableBytes; b.Stats().MemtableBytes < own {
		t.Errorf("the memtable has %d bytes, and the budget shows %+v", own, b.Stats())
	}
	check(t, db.Flush())
	if got := stats(t, db).MemoryBytes - b.Stats().MemoryBytes; got < n*int64(len(numbered(0))) {
		t.Errorf("MemoryBytes has %d bytes for the range deletes that a transaction needs", got)
	}
	check(t, tx.Rollback())
}
