package version

import (
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/memtable"
)

func TestCompactionIsToldOfEachOpenSnapshotOnce(t *testing.T) {
	var list SnapshotList
	open := func(seq uint64) *Snapshot { return list.Open(func() uint64 { return seq }, false) }
	open(3)
	open(3)
	closed := open(5)
	open(8)
	if !closed.Close() || closed.Close() {
		t.Fatal("only the first Close should report that the snapshot was open")
	}
	if got := list.All(); !slices.Equal(got, []uint64{3, 8}) || list.Len() != 3 {
		t.Fatalf("got %v for %d snapshots", got, list.Len())
	}
}

func TestAPinnedSnapshotHoldsItsTablesUntilItIsClosed(t *testing.T) {
	table := &Table{}
	views := NewViewSet(func(t *Table) { t.Refs.Add(-1) })
	defer views.Close()
	views.Install(Tree{{Slices: []Slice{{Table: table}}}}, false)
	var list SnapshotList
	view := views.Acquire(0)
	snapshot := list.OpenPinned(view, 1)
	view.Release(0)
	views.Install(nil, false)

	view = snapshot.View(views.Acquire(0), 0)
	if len(view.Tree) != 1 || table.Refs.Load() != 1 {
		t.Fatal("the snapshot lost its table")
	}
	view.Release(0)
	snapshot.Close()
	if snapshot.View(views.Acquire(0), 0) != nil || table.Refs.Load() != 0 {
		t.Fatal("the closed snapshot still has a view")
	}
}

func TestTheListAgreesWithAModelInAnyOrder(t *testing.T) {
	type entry struct {
		*Snapshot
		watched, pinned bool
	}
	views := NewViewSet(func(*Table) {})
	defer views.Close()
	view := views.AcquireTree()
	defer view.Release(0)
	rng := seeds.New(1)
	var list SnapshotList
	var open []entry
	var seq uint64
	for range 20000 {
		switch choice := rng.IntN(21); {
		case choice == 0:
			seq++
			deleted := memtable.RangeDeletes{Newest: seq}
			testutil.Check(t, list.CommitRangeDeletes(deleted, view, func() error { return nil }))
			for i := range open {
				open[i].pinned = true
			}
		case choice <= 10 && len(open) < 12:
			seq += rng.Uint64N(2)
			watched := rng.IntN(2) == 0
			open = append(open, entry{Snapshot: list.Open(func() uint64 { return seq }, watched), watched: watched})
		case len(open) > 0:
			i := rng.IntN(len(open))
			open[i].Close()
			open = slices.Delete(open, i, i+1)
		}
		var want []uint64
		oldestWatched := uint64(base.MaxSeq)
		for _, s := range open {
			if s.watched || !s.pinned {
				want = append(want, s.Seq)
			}
			if s.watched {
				oldestWatched = min(oldestWatched, s.Seq)
			}
		}
		if rng.IntN(3) == 0 && !slices.Equal(list.All(), slices.Compact(want)) {
			t.Fatalf("got %v, want %v", list.All(), want)
		}
		if list.Len() != len(open) || list.OldestWatched() != oldestWatched {
			t.Fatalf("got %d and %d, want %d and %d", list.Len(), list.OldestWatched(), len(open), oldestWatched)
		}
	}
}

func TestAllIsNotBuiltAgainForASnapshotThatCameAndWent(t *testing.T) {
	var list SnapshotList
	var seq uint64
	next := func() uint64 {
		seq++
		return seq
	}
	for range 1000 {
		list.Open(next, false)
	}
	before := list.All()
	list.Open(func() uint64 { return seq }, true).Close()
	list.Open(next, true).Close()
	if after := list.All(); len(after) != len(before) || &after[0] != &before[0] {
		t.Fatal("All made a new list")
	}
}
