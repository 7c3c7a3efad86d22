package repair

import (
	"context"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/keyspace"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/store/storetest"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

const (
	oldDir = storetest.Dir
	newDir = "/repaired"
)

var check = testutil.Check

// twoTables returns a store whose table 1 holds a, b and z, and whose newer table 2 holds the given keys.
func twoTables(t *testing.T, newerKeys ...string) (*vfs.Mem, *store.Store) {
	t.Helper()
	mem := vfs.NewMem()
	s := storetest.Open(t, mem, oldDir)
	testutil.Must(storetest.Commit(s, 1, "old", "a", "b", "z"))
	testutil.Must(storetest.Commit(s, 2, "new", newerKeys...))
	return mem, s
}

func run(ctx context.Context, mem *vfs.Mem) (Result, error) {
	return Run(ctx, Options{
		ReaderOptions: sstable.ReaderOptions{FS: mem},
		Dir:           oldDir, Out: newDir, Layout: storetest.Layout, MemtableSize: 1 << 20,
	})
}

// wantRepair repairs the store, compares the content of the new one, and returns the losses.
func wantRepair(t *testing.T, mem *vfs.Mem, want string) []Loss {
	t.Helper()
	result, err := run(t.Context(), mem)
	check(t, err)
	if got := storetest.Content(t, storetest.Open(t, mem, newDir)); got != want {
		t.Fatalf("the repaired store holds %q, want %q", got, want)
	}
	return result.Losses
}

func TestASoundStoreIsCopiedWithoutLoss(t *testing.T) {
	mem, _ := twoTables(t, "b", "c")
	if losses := wantRepair(t, mem, "a=old b=new c=new z=old"); len(losses) > 0 {
		t.Fatalf("got the losses %+v", losses)
	}
}

func TestALossIsStaleOnlyIfAnOlderValueShowsThrough(t *testing.T) {
	for lostKey, wantStale := range map[string]bool{"b": true, "c": false} {
		mem, _ := twoTables(t, lostKey)
		check(t, mem.Remove(base.TableFile.Path(oldDir, 2)))
		losses := wantRepair(t, mem, "a=old b=old z=old")
		if len(losses) != 1 || losses[0].Stale != wantStale || !losses[0].Contains(storetest.Key(lostKey)) {
			t.Fatalf("losing %q gave %+v", lostKey, losses)
		}
	}
}

func TestALostKeyThatWasWrittenSinceIsNoLoss(t *testing.T) {
	mem, s := twoTables(t, "b")
	testutil.Must(storetest.Commit(s, 3, "newest", "b"))
	check(t, mem.Remove(base.TableFile.Path(oldDir, 2)))
	if losses := wantRepair(t, mem, "a=old b=newest z=old"); len(losses) > 0 {
		t.Fatalf("got the losses %+v", losses)
	}
}

func TestWithoutAManifestTablesGoByAgeAndEveryKeyIsInDoubt(t *testing.T) {
	mem, _ := twoTables(t, "b")
	check(t, mem.Remove(filepath.Join(oldDir, version.ManifestName)))
	losses := wantRepair(t, mem, "a=old b=new z=old")
	if len(losses) != 1 || !losses[0].Stale || !losses[0].Covers(spanOf(keyspace.DefaultID)) {
		t.Fatalf("got the losses %+v", losses)
	}
}

func TestAnOutdatedManifestDoesNotHideNewerTables(t *testing.T) {
	mem, s := twoTables(t, "b")
	outdated := testutil.Must(version.ReadManifest(mem, oldDir))
	testutil.Must(storetest.Commit(s, 3, "newest", "c"))
	testutil.Must(outdated.Write(mem, oldDir))
	if losses := wantRepair(t, mem, "a=old b=new c=newest z=old"); len(losses) == 0 {
		t.Fatal("the guess at the tables was not reported")
	}
}

func TestARepairDoesNotChangeTheOldStore(t *testing.T) {
	mem, _ := twoTables(t, "b")
	mem = mem.Clone()
	reads := []vfs.OpKind{vfs.OpOpen, vfs.OpMap, vfs.OpRead, vfs.OpList}
	mem.Intercept(func(op vfs.Op) error {
		inOldStore := filepath.Dir(op.Path) == filepath.Clean(oldDir)
		if inOldStore && !slices.Contains(reads, op.Kind) {
			t.Errorf("the repair did a %v of %s", op.Kind, op.Path)
		}
		return nil
	})
	testutil.Must(run(t.Context(), mem))
}

func TestAShortageStopsARepairAndLeavesNoStore(t *testing.T) {
	mem, _ := twoTables(t, "b")
	var copying bool
	mem.Intercept(func(op vfs.Op) error {
		copying = copying || op.Path == base.TableFile.Path(newDir, 1)
		if copying && op.Path == base.TableFile.Path(oldDir, 2) {
			return syscall.EMFILE
		}
		return nil
	})
	_, err := run(t.Context(), mem)
	testutil.WantError(t, err, syscall.EMFILE)
	for _, path := range []string{filepath.Join(newDir, version.ManifestName), base.TableFile.Path(newDir, 1)} {
		if storetest.Exists(mem, path) {
			t.Errorf("the failed repair left %s", path)
		}
	}
}

func TestARepairedStoreSharesNoPositionWithTheOld(t *testing.T) {
	mem, s := twoTables(t, "b")
	testutil.Must(run(t.Context(), mem))
	id := testutil.Must(version.ReadManifest(mem, newDir)).Identity
	_, shared := id.SeqOf(s.Identity().PositionOf(2))
	if shared || id.History == s.Identity().History {
		t.Fatalf("the repair of %+v is %+v", s.Identity(), id)
	}
}
