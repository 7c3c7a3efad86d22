package prefix

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/soch/soch/vfs"
)

var older = []object{{"old/x", 5, "GONE"}}

// eitherIndex checks that the old index or the new one is whole, and says which.
func eitherIndex(t *testing.T, fs vfs.FS) (isNew bool) {
	t.Helper()
	x := opened(t, fs, testDir)
	isNew = x.Len() > 2
	if isNew {
		agree(t, x, sample)
	} else {
		agree(t, x, older)
	}
	return isNew
}

// tidied starts a build and drops it, which must leave the index alone in its parent.
func tidied(t *testing.T, fs *vfs.Mem) *vfs.Mem {
	t.Helper()
	b, err := small(fs).begin(testDir)
	must(t, err)
	must(t, b.Close())
	names, err := fs.List("/")
	must(t, err)
	if !slices.Equal(names, []string{"index"}) {
		t.Fatalf("left behind: %v", names)
	}
	return fs
}

func TestACrashAtAnyStepLeavesTheOldIndexOrTheNew(t *testing.T) {
	fs := built(t, older)
	seed := uint64(0)
	fs.Intercept(func(op vfs.Op) error {
		seed++
		if op.Kind != vfs.OpRead {
			eitherIndex(t, tidied(t, fs.Clone()))
			eitherIndex(t, tidied(t, fs.Clone().PowerCut(seed)))
		}
		return nil
	})
	must(t, small(fs).build(t, testDir, sample))
	fs.Intercept(nil)
	if !eitherIndex(t, fs.PowerCut(1)) {
		t.Error("a power cut has undone a commit")
	}
}

func TestEachFailureIsReportedAndLosesNothing(t *testing.T) {
	before := built(t, older)
	for step, failed := 0, true; failed; step++ {
		fs := before.Clone()
		steps := 0
		fs.Intercept(func(vfs.Op) error {
			steps++
			if steps == step+1 {
				return syscall.ENOSPC
			}
			return nil
		})
		err := small(fs).build(t, testDir, sample)
		fs.Intercept(nil)
		failed = steps > step
		if err != nil {
			wantError(t, err, syscall.ENOSPC)
		}
		if isNew := eitherIndex(t, fs); err == nil && !isNew {
			t.Fatalf("the failure of step %d is not reported", step)
		}
		tidied(t, fs)
	}
}

func TestACancelledBuildLeavesTheOldIndex(t *testing.T) {
	fs := built(t, older)
	b, err := small(fs).begin(testDir)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	wantError(t, b.Commit(ctx), context.Canceled)
	agree(t, opened(t, fs, testDir), older)
}

func TestBuildsSideBySide(t *testing.T) {
	fs := vfs.NewMem()
	slow, err := small(fs).begin(testDir)
	must(t, err)
	must(t, slow.Add([]byte(older[0].key), older[0].size, older[0].tier))
	must(t, small(fs).build(t, testDir, sample))
	must(t, slow.Commit(t.Context()))
	agree(t, opened(t, fs, testDir), older)
}

func TestOnlyAnIndexIsReplaced(t *testing.T) {
	for _, c := range []struct {
		name    string
		inIndex bool
	}{
		{"notes.txt", true}, {"tier_stats/notes.txt", true}, {"notes.txt", false}, {"manifest.json", false},
		{hashFile, false},
	} {
		mem := built(t, older)
		if !c.inIndex {
			mem = vfs.NewMem()
			must(t, mem.Mkdir(testDir))
		}
		early, err := small(mem).begin(testDir)
		must(t, err)
		writeFile(t, mem, c.name, []byte("mine"))
		wantError(t, early.Commit(t.Context()), fs.ErrExist)
		_, err = small(mem).begin(testDir)
		wantError(t, err, fs.ErrExist)
		if string(readFile(t, mem, c.name)) != "mine" {
			t.Errorf("%s is lost", c.name)
		}
	}
	damaged := built(t, older)
	must(t, damaged.Remove(testDir+"/"+manifestFile))
	must(t, small(damaged).build(t, testDir, sample))
	agree(t, opened(t, damaged, testDir), sample)
}

func TestADirectoryWithTheNameOfAFileIsNotOurs(t *testing.T) {
	mem := built(t, []object{{"a/x", 1, ""}})
	notes := tiersFile + "/notes.txt"
	must(t, mem.Mkdir(testDir+"/"+tiersFile))
	writeFile(t, mem, notes, []byte("mine"))
	wantError(t, small(mem).build(t, testDir, sample), fs.ErrExist)
	if string(readFile(t, mem, notes)) != "mine" {
		t.Errorf("%s is lost", notes)
	}
}

func TestTheWorkingDirectoryIsNotReplaced(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	for _, name := range []string{".", dir} {
		if _, err := NewBuilder(name); err == nil || !strings.Contains(err.Error(), "working directory") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestALinkToAnIndexThatIsYetToBe(t *testing.T) {
	parent := t.TempDir()
	link := filepath.Join(parent, "link")
	if err := errors.Join(os.Symlink("next", link), os.Symlink("index", filepath.Join(parent, "next"))); err != nil {
		t.Skip(err)
	}
	b, err := NewBuilder(link)
	must(t, err)
	must(t, errors.Join(b.Add([]byte("a/x"), 1, ""), b.Commit(t.Context())))
	agree(t, opened(t, vfs.OS(), filepath.Join(parent, "index")), []object{{"a/x", 1, ""}})
}

// On a real disk a lock file can be seen before it is locked.
func TestBuildsThatStartTogetherLeaveEachOtherAlone(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a lock file cannot be removed while another build tries it")
	}
	parent := t.TempDir()
	var builders sync.WaitGroup
	for range 4 {
		builders.Go(func() {
			for range 50 {
				b, err := small(vfs.OS()).begin(filepath.Join(parent, "index"))
				if err == nil {
					_, err = os.Stat(b.staged.Path + ".lock")
					err = errors.Join(err, b.Close())
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	builders.Wait()
	if names, _ := vfs.OS().List(parent); len(names) > 0 {
		t.Errorf("left behind: %v", names)
	}
}

func TestOpenNeverMixesTwoBuilds(t *testing.T) {
	// The files have the same sizes in both, so nothing else would notice.
	first := []object{{"a/x", 1, ""}}
	second := []object{{"b/x", 2, ""}}
	fs := built(t, first)
	fs.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpMap && filepath.Base(op.Path) == bytesFile {
			fs.Intercept(nil)
			return small(fs).build(t, testDir, second)
		}
		return nil
	})
	agree(t, opened(t, fs, testDir), second)
}

func TestReadersBesideRebuilds(t *testing.T) {
	if runtime.GOOS != "linux" && runtime.GOOS != "darwin" {
		t.Skip("directories cannot be exchanged")
	}
	parent := t.TempDir()
	dir := filepath.Join(parent, "index")
	link := filepath.Join(parent, "link")
	must(t, realSetup().build(t, dir, older))
	must(t, os.Symlink("index", link))
	early := opened(t, vfs.OS(), dir)
	ctx, stop := context.WithCancel(t.Context())
	var reader sync.WaitGroup
	defer reader.Wait()
	defer stop()
	reader.Go(func() {
		for ctx.Err() == nil {
			x, err := Open(dir)
			if err == nil {
				err = errors.Join(x.Verify(t.Context()), x.Close())
			}
			if err != nil {
				t.Error(err)
				return
			}
		}
	})
	for size := range int64(8) {
		b, err := NewBuilder(link)
		must(t, err)
		must(t, errors.Join(b.Add([]byte("a/x"), size, ""), b.Commit(t.Context())))
	}
	agree(t, early, older)
	agree(t, opened(t, vfs.OS(), dir), []object{{"a/x", 7, ""}})
	if names, _ := vfs.OS().List(parent); len(names) != 2 {
		t.Errorf("left behind: %v", names)
	}
}
