package tests

import (
	"errors"
	"fmt"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func TestAFrozenTransactionKeepsItsEarlierRangeDeletes(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	fill(t, db, 2)
	check(t, db.Update(func(tx *soch.Tx) error {
		check(t, errors.Join(tx.Put(numbered(2), nil), tx.DeleteRange(soch.Range{Start: numbered(1)})))
		frozen := tx.Frozen()
		check(t, tx.DeleteRange(justKey(0)))
		wantAbsent(t, frozen, numbered(1))
		wantContents(t, frozen, map[string]string{string(numbered(0)): string(valueOf(0, 100))})
		wantContents(t, tx, map[string]string{})
		return nil
	}))
}

// hiccupFS fails one read of a mapped file: the one that takes countdown to zero.
type hiccupFS struct {
	vfs.FS
	countdown atomic.Int64
}

func (fs *hiccupFS) Map(name string, kind vfs.MappingKind) (vfs.Mapping, error) {
	m, err := fs.FS.Map(name, kind)
	if err != nil {
		return nil, err
	}
	return hiccupMapping{Mapping: m, fs: fs}, nil
}

type hiccupMapping struct {
	vfs.Mapping
	fs *hiccupFS
}

func (hiccupMapping) Bytes() []byte { return nil }

func (m hiccupMapping) ReadAt(p []byte, offset int64) (int, error) {
	if m.fs.countdown.Add(-1) == 0 {
		return 0, syscall.EIO
	}
	return m.Mapping.ReadAt(p, offset)
}

func TestAFailedReadInAFlushUndoesNoRangeDelete(t *testing.T) {
	const keys = 250
	for _, deleted := range []int{5, 100} { // The first becomes point deletes, and the second a cut.
		for failing, reached := int64(1), true; reached && !t.Failed(); failing++ {
			t.Run(fmt.Sprintf("keys=%d/read=%d", deleted, failing), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					fs := &hiccupFS{FS: vfs.NewMem()}
					db := open(t, memDir, tiny(fs))
					fill(t, db, keys)
					check(t, db.Flush())
					check(t, db.DeleteRange(soch.Range{Start: numbered(100), End: numbered(100 + deleted)}))
					synctest.Wait()
					fs.countdown.Store(failing)
					if db.Flush() != nil {
						settle()
						check(t, db.Flush())
					}
					reached = fs.countdown.Swap(0) <= 0
					left, err := contents(db)
					check(t, err)
					if len(left) != keys-deleted {
						t.Errorf("%d keys are left, and not %d", len(left), keys-deleted)
					}
				})
			})
		}
	}
}
