package store_test

import (
	"io/fs"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/store"
	"github.com/soch/soch/internal/lsm/store/storetest"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/vfs"
)

const dir = storetest.Dir

var (
	check        = testutil.Check
	wantError    = testutil.WantError
	manifestPath = filepath.Join(dir, version.ManifestName)
)

// storeWithTable returns a store that holds a=1, and the path of its one table.
func storeWithTable(t *testing.T) (*vfs.Mem, *store.Store, string) {
	t.Helper()
	mem := vfs.NewMem()
	s := storetest.Open(t, mem, dir)
	num, err := storetest.Commit(s, 1, "1", "a")
	check(t, err)
	return mem, s, base.TableFile.Path(dir, num)
}

func wantContent(t *testing.T, s *store.Store, want string) {
	t.Helper()
	if got := storetest.Content(t, s); got != want {
		t.Fatalf("the store holds %q, want %q", got, want)
	}
}

// failSyncAfterRename fails every sync of a directory from the next rename on.
func failSyncAfterRename(mem *vfs.Mem) {
	var renamed bool
	mem.Intercept(func(op vfs.Op) error {
		renamed = renamed || op.Kind == vfs.OpRename
		if renamed && op.Kind == vfs.OpSyncDir {
			return syscall.EIO
		}
		return nil
	})
}

func stopFailing(mem *vfs.Mem) { mem.Intercept(func(vfs.Op) error { return nil }) }

func TestACommitSurvivesAPowerCut(t *testing.T) {
	mem, _, _ := storeWithTable(t)
	for seed := range uint64(20) {
		wantContent(t, storetest.Open(t, mem.PowerCut(seed), dir), "a=1")
	}
}

func TestAFailedCommitIsNotVisible(t *testing.T) {
	mem, s, _ := storeWithTable(t)
	failSyncAfterRename(mem)
	_, err := storetest.Commit(s, 2, "2", "a")
	wantError(t, err, syscall.EIO)
	wantContent(t, s, "a=1")
}

func TestAFileStaysWhileAManifestInDoubtMayNameIt(t *testing.T) {
	mem, s, _ := storeWithTable(t)
	failSyncAfterRename(mem)
	num, err := storetest.Commit(s, 2, "2", "a")
	wantError(t, err, syscall.EIO)
	path := base.TableFile.Path(dir, num)

	wantError(t, s.Sweep(), syscall.EIO)
	if !storetest.Exists(mem, path) {
		t.Fatal("the table was removed although a crash could bring back its manifest")
	}
	stopFailing(mem)
	check(t, s.Sweep())
	if storetest.Exists(mem, path) {
		t.Fatal("the table stayed after the manifest was made durable")
	}
}

func TestAFileStaysWhileAViewHoldsIt(t *testing.T) {
	mem, s, path := storeWithTable(t)
	view := s.Views.Acquire(0)
	check(t, s.Commit(version.Edit{Excise: []base.Span{base.Everything}}, nil))
	check(t, s.Sweep())
	if !storetest.Exists(mem, path) {
		t.Fatal("the table was removed under a reader")
	}
	view.Release(0)
	check(t, s.Sweep())
	if storetest.Exists(mem, path) {
		t.Fatal("the table stayed after its last reader")
	}
}

func TestOnlyFilesThatTheManifestLacksAreLeftovers(t *testing.T) {
	mem, _, live := storeWithTable(t)
	mem = mem.Clone()
	leftover := base.TableFile.Path(dir, 99)
	check(t, fileutil.WriteSynced(mem, leftover, []byte("half a table")))
	s := storetest.Open(t, mem, dir)
	check(t, s.RemoveLeftovers())
	if storetest.Exists(mem, leftover) || !storetest.Exists(mem, live) {
		t.Fatalf("the directory holds %v", testutil.Must(mem.List(dir)))
	}
	if num := testutil.Must(storetest.Commit(s, 2, "2", "b")); num <= 99 {
		t.Fatalf("a new table has the number %d, which is not above the leftover's", num)
	}
}

func TestASecondWriterIsRefused(t *testing.T) {
	mem, _, _ := storeWithTable(t)
	_, err := store.Open(storetest.Options(mem, dir))
	wantError(t, err, vfs.ErrLocked)
}

func TestAForeignDirectoryIsRefusedAndLeftAsItWas(t *testing.T) {
	mem := vfs.NewMem()
	check(t, mem.Mkdir(dir))
	check(t, fileutil.WriteSynced(mem, filepath.Join(dir, "notes.txt"), []byte("mine")))
	_, err := store.Open(storetest.Options(mem, dir))
	if names := testutil.Must(mem.List(dir)); err == nil || len(names) != 1 {
		t.Fatalf("got the error %v, and the directory holds %v", err, names)
	}
}

func TestAMissingTableOrManifestIsDamage(t *testing.T) {
	mem, _, tablePath := storeWithTable(t)
	for _, path := range []string{tablePath, manifestPath} {
		damaged := mem.Clone()
		check(t, damaged.Remove(path))
		_, err := store.Open(storetest.Options(damaged, dir))
		wantError(t, err, base.ErrCorrupt)
	}
}

func TestAWriterWritesALostManifestAgain(t *testing.T) {
	mem, s, _ := storeWithTable(t)
	check(t, mem.Remove(manifestPath))
	check(t, s.CheckPresent(nil))
	wantContent(t, storetest.Open(t, mem.Clone(), dir), "a=1")
}

func TestAWriterDoesNotOverwriteAnotherStoresManifest(t *testing.T) {
	mem, s, _ := storeWithTable(t)
	other := &version.Manifest{Logs: version.Logs{First: 1, Identity: version.Identity{}.Completed()}, NextTable: 1}
	_, err := other.Write(mem, dir)
	check(t, err)
	wantError(t, s.RegisterLog(1), base.ErrReplaced)
	if !testutil.Must(version.ReadManifest(mem, dir)).Equal(other) {
		t.Fatal("the other store's manifest was changed")
	}
}

// failOpens makes the manifest seem missing to the next n calls that open it, as FUSE does during a rename.
func failOpens(mem *vfs.Mem, n int) {
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind != vfs.OpOpen || op.Path != manifestPath || n == 0 {
			return nil
		}
		n--
		return fs.ErrNotExist
	})
}

func TestAManifestThatSeemsMissingForAMomentIsNotAStrangers(t *testing.T) {
	mem, s, _ := storeWithTable(t)
	for misses := 1; misses <= 6; misses++ {
		failOpens(mem, misses)
		check(t, s.RegisterLog(uint64(misses)))
	}
}

func TestAReaderFindsAManifestThatSeemsMissingForAMoment(t *testing.T) {
	mem, _, _ := storeWithTable(t)
	failOpens(mem, 1)
	_, err := version.ReadManifest(mem, dir)
	check(t, err)
}
