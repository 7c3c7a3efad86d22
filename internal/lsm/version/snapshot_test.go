package version

import (
	"slices"
	"testing"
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
