package backup

import (
	"hash/crc32"
	"io/fs"
	"path/filepath"
	"testing"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/store/storetest"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/vfs"
)

const dest = "/backups"

var (
	check     = testutil.Check
	wantError = testutil.WantError
)

// newSource returns a store in dir that holds a=1 and has the given attachments.
func newSource(t *testing.T, mem *vfs.Mem, dir string, attachments ...Attachment) Source {
	t.Helper()
	s := storetest.Open(t, mem, dir)
	testutil.Must(storetest.Commit(s, 1, "1", "a"))
	visitAll := func(visit func(Attachment) error) error {
		for _, f := range attachments {
			if err := visit(f); err != nil {
				return err
			}
		}
		return nil
	}
	at := func(_ bool, f func(Moment) error) error {
		view := s.Views.Acquire(0)
		defer view.Release(0)
		return f(Moment{View: view, Seq: view.Flushed, Attachments: visitAll})
	}
	return Source{FS: mem, Dir: dir, Identity: s.Identity(), At: at}
}

func add(t *testing.T, src Source) (Info, error) {
	t.Helper()
	return Add(t.Context(), src, dest, time.Unix(1, 0), func(string) error { return nil })
}

func wantWholeCopy(t *testing.T, mem *vfs.Mem, dir string) {
	t.Helper()
	if got := storetest.Content(t, storetest.Open(t, mem, dir)); got != "a=1" {
		t.Fatalf("the copy holds %q", got)
	}
}

func TestACheckpointThatHasAManifestIsWholeAfterAPowerCut(t *testing.T) {
	mem := vfs.NewMem()
	src := newSource(t, mem, storetest.Dir)
	var cuts []*vfs.Mem
	mem.Intercept(func(vfs.Op) error {
		for seed := range uint64(8) {
			cuts = append(cuts, mem.Clone().PowerCut(seed))
		}
		return nil
	})
	testutil.Must(Checkpoint(t.Context(), src, "/copy"))
	mem.Intercept(func(vfs.Op) error { return nil })
	for _, cut := range cuts {
		if storetest.Exists(cut, filepath.Join("/copy", version.ManifestName)) {
			wantWholeCopy(t, cut, "/copy")
		}
	}
	wantWholeCopy(t, mem.PowerCut(1), "/copy")
}

func TestACheckpointIsTheSameStoreWithANewHistory(t *testing.T) {
	mem := vfs.NewMem()
	src := newSource(t, mem, storetest.Dir)
	testutil.Must(Checkpoint(t.Context(), src, "/copy"))
	id := testutil.Must(version.ReadManifest(mem, "/copy")).Identity
	if id.Store != src.Identity.Store || id.History == src.Identity.History || id.Leap == 0 {
		t.Fatalf("the copy of %+v is %+v", src.Identity, id)
	}
}

func TestACheckpointLeavesADirectoryInUseAlone(t *testing.T) {
	mem := vfs.NewMem()
	_, err := Checkpoint(t.Context(), newSource(t, mem, storetest.Dir), storetest.Dir)
	wantError(t, err, fs.ErrExist)
	wantWholeCopy(t, mem.Clone(), storetest.Dir)
}

func TestADamagedOrMissingAttachmentFailsACheckpointWhichIsRemoved(t *testing.T) {
	const content = "sound"
	f := Attachment{Name: "layer/file", Size: int64(len(content)), Sum: crc32.Checksum([]byte(content), Castagnoli)}
	mem := vfs.NewMem()
	src := newSource(t, mem, storetest.Dir, f)
	wantFailure := func() {
		t.Helper()
		_, err := Checkpoint(t.Context(), src, "/copy")
		wantError(t, err, base.ErrCorrupt)
		if storetest.Exists(mem, "/copy") {
			t.Fatal("the failed checkpoint was left behind")
		}
	}
	wantFailure()
	check(t, mem.Mkdir(filepath.Dir(f.Path(src.Dir))))
	for _, damaged := range []string{"sou", "SOUND"} {
		check(t, fileutil.WriteSynced(mem, f.Path(src.Dir), []byte(damaged)))
		wantFailure()
		check(t, mem.Remove(f.Path(src.Dir)))
	}

	check(t, fileutil.WriteSynced(mem, f.Path(src.Dir), []byte(content)))
	testutil.Must(Checkpoint(t.Context(), src, "/copy"))
	check(t, f.Verify(t.Context(), mem, "/copy"))
}

func TestAnAttachmentMustLieInAFolderOfTheStore(t *testing.T) {
	for _, name := range []string{"", "MANIFEST", "../other/file", "/layer/file", "layer/../file", `layer/a\b`} {
		if (Attachment{Name: name}).Check() == nil {
			t.Errorf("%q was accepted", name)
		}
	}
}

func TestABackupSharesUnchangedTablesAndOutlivesTheOneBefore(t *testing.T) {
	mem := vfs.NewMem()
	src := newSource(t, mem, storetest.Dir)
	first := testutil.Must(add(t, src))
	second := testutil.Must(add(t, src))
	if first.Copied == 0 || second.Copied != 0 {
		t.Fatalf("the backups copied %d and %d bytes", first.Copied, second.Copied)
	}
	Remove(mem, Dir(dest, first.ID))
	wantWholeCopy(t, mem, Dir(dest, second.ID))
}

func TestABackupDoesNotShareADamagedTable(t *testing.T) {
	mem := vfs.NewMem()
	src := newSource(t, mem, storetest.Dir)
	first := testutil.Must(add(t, src))
	file := testutil.Must(mem.OpenWritable(base.TableFile.Path(Dir(dest, first.ID), 1)))
	testutil.Must(file.WriteAt([]byte("damage"), 0))
	check(t, file.Close())
	second := testutil.Must(add(t, src))
	wantWholeCopy(t, mem, Dir(dest, second.ID))
}

func TestABackupCountsOnlyOnceItIsVerified(t *testing.T) {
	mem := vfs.NewMem()
	src := newSource(t, mem, storetest.Dir)
	_, err := Add(t.Context(), src, dest, time.Unix(1, 0), func(string) error {
		_, err := Find(mem, dest, 0)
		wantError(t, err, base.ErrNotFound)
		return base.ErrCorrupt
	})
	wantError(t, err, base.ErrCorrupt)
	if names := testutil.Must(mem.List(dest)); len(names) > 0 {
		t.Fatalf("the failed backup left %v", names)
	}
}

func TestAFinishedBackupSurvivesAPowerCut(t *testing.T) {
	mem := vfs.NewMem()
	info := testutil.Must(add(t, newSource(t, mem, storetest.Dir)))
	for seed := range uint64(20) {
		_, err := Find(mem.PowerCut(seed), dest, info.ID)
		check(t, err)
	}
}

func TestTwoStoresCannotShareADestination(t *testing.T) {
	mem := vfs.NewMem()
	testutil.Must(add(t, newSource(t, mem, "/one")))
	_, err := add(t, newSource(t, mem, "/two"))
	wantError(t, err, ErrOtherStore)
}
