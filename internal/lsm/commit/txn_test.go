package commit

import (
	"fmt"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/vfs"
)

// The transaction gets the key b, which exists, and d, which does not. It scans from m through p.
func TestATransactionConflictsOnlyWithLaterWritesToWhatItRead(t *testing.T) {
	put := func(key string) batch.Op { return batch.Op{Kind: base.KindPut, Key: storedKey(key)} }
	deleteRange := func(from, to string) batch.Op {
		return batch.Op{Kind: base.KindDeleteRange, Key: storedKey(from), Value: storedKey(to)}
	}
	for _, c := range []struct {
		name  string
		later batch.Op
		want  error
	}{
		{"a key that it read", put("b"), ErrConflict},
		{"a key that it found absent", put("d"), ErrConflict},
		{"a longer key", put("bb"), nil},
		{"a gap in its scan", put("n"), ErrConflict},
		{"the last key of its scan", put("p"), ErrConflict},
		{"a key past its scan", put("pp"), nil},
		{"a delete", batch.Op{Kind: base.KindDelete, Key: storedKey("b")}, ErrConflict},
		{"a range delete over a key", deleteRange("a", "c"), ErrConflict},
		{"a range delete that ends at a key", deleteRange("a", "b"), nil},
	} {
		for _, flush := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s, flushed %v", c.name, flush), func(t *testing.T) {
				f := open(t, vfs.NewMem())
				check(t, f.put("b p"))
				snapshot := f.o.Snapshots.Open(f.o.Visible.Load, true)
				defer snapshot.Close()
				tx := NewTx(new(batch.Batch))
				tx.ReadKey(storedKey("b"))
				tx.ReadKey(storedKey("d"))
				scanned := tx.NewExtent()
				scanned.Reach(storedKey("m"))
				scanned.Visit(storedKey("p"))

				check(t, f.Write(&c.later, nil))
				if flush {
					check(t, f.Flush())
				}
				view := f.o.Store.Views.Acquire(0)
				defer view.Release(0)
				wantError(t, tx.Validate(view, snapshot.FlushedDeletes(), snapshot.Seq), c.want)
			})
		}
	}
}
