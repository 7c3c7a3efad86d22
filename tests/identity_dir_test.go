package tests

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// These tests move, remove and replace a store's directory and files under it.

func wantContents(t *testing.T, r reader, want map[string]string) {
	t.Helper()
	got, err := contents(r)
	if err != nil || !maps.Equal(got, want) {
		t.Fatalf("the store holds %.40q, %v; want %.40q", got, err, want)
	}
}

// wantStore wants dir to hold a sound store with these keys and values.
func wantStore(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	db := open(t, dir, &soch.Options{ReadOnly: true})
	wantContents(t, db, want)
	finish(t, db)
}

// makeStore makes a closed store in which "owner" has a value.
func makeStore(t *testing.T, dir, owner string) map[string]string {
	t.Helper()
	db := open(t, dir, nil)
	check(t, db.Put([]byte("owner"), []byte(owner)))
	finish(t, db)
	return map[string]string{"owner": owner}
}

// filesIn returns the content of each file in a directory.
func filesIn(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	check(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		check(t, err)
		files[entry.Name()] = string(content)
	}
	return files
}

// staysUntouched returns a function that fails the test if a directory then has other
// files than dir has now.
func staysUntouched(t *testing.T, dir string) func(dir string) {
	before := filesIn(t, dir)
	return func(dir string) {
		t.Helper()
		if !maps.Equal(filesIn(t, dir), before) {
			t.Errorf("the files in %s have changed", dir)
		}
	}
}

// movableDir returns a directory whose content can be moved and removed while open.
func movableDir(t *testing.T) string {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let the directory of an open store be moved or emptied")
	}
	return t.TempDir()
}

func pointLink(t *testing.T, link, target string) {
	check(t, os.Symlink(target, link+".new"))
	check(t, os.Rename(link+".new", link))
}

// wrappedOS is the real file system without its optional interfaces.
type wrappedOS struct{ vfs.FS }

func TestWriterKeepsToItsDirectory(t *testing.T) {
	for _, path := range []string{"relative", "absolute", "renamed"} {
		for mappingName, mapping := range mappings {
			t.Run(path+"/"+mappingName, func(t *testing.T) {
				root := movableDir(t)
				ours := makeStore(t, root+"/v1/data", "one")
				makeStore(t, root+"/v2/data", "two")
				untouched := staysUntouched(t, root+"/v2/data")
				pointLink(t, root+"/current", "v1")
				dir := root + "/current/data"
				if path == "relative" {
					t.Chdir(root + "/current")
					dir = "data"
				}
				db := open(t, dir, &soch.Options{Mapping: mapping})

				ourDir := root + "/v1/data"
				otherDir := root + "/v2/data"
				if path == "renamed" {
					check(t, errors.Join(os.Rename(ourDir, root+"/old"), os.Rename(otherDir, ourDir)))
					ourDir, otherDir = root+"/old", ourDir
				} else {
					pointLink(t, root+"/current", "v2")
				}
				ours["new"] = "value"
				check(t, errors.Join(db.Put([]byte("new"), []byte("value")), db.Sync()))
				wantStore(t, ourDir, ours)
				check(t, db.Compact(t.Context(), soch.Range{}))
				check(t, db.Checkpoint(root+"/copy"))
				finish(t, db)
				wantStore(t, ourDir, ours)
				wantStore(t, root+"/copy", ours)
				untouched(otherDir)
			})
		}
	}
}

func TestWriterStopsBeforeItHarmsAnotherStore(t *testing.T) {
	for name, c := range map[string]struct {
		fs      vfs.FS
		replace func(t *testing.T, dir, other string)
	}{
		"the directory, on a file system that cannot hold it": {
			wrappedOS{vfs.OS()},
			func(t *testing.T, dir, other string) {
				check(t, errors.Join(os.Rename(dir, dir+".old"), os.Rename(other, dir)))
			},
		},
		"every file": {vfs.OS(), func(t *testing.T, dir, other string) {
			for name := range filesIn(t, dir) {
				check(t, os.Remove(filepath.Join(dir, name)))
			}
			check(t, os.CopyFS(dir, os.DirFS(other)))
		}},
		"files overwritten in place": {vfs.OS(), func(t *testing.T, dir, other string) {
			for name, content := range filesIn(t, other) {
				check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			root := movableDir(t)
			others := makeStore(t, root+"/other", "other")
			db := open(t, root+"/db", &soch.Options{FS: c.fs})
			c.replace(t, root+"/db", root+"/other")
			untouched := staysUntouched(t, root+"/db")
			wantErr(t, "Put", db.Put([]byte("new"), nil), soch.ErrReplaced)
			wantErr(t, "SetRetention", db.SetRetention(1), soch.ErrReplaced)
			wantErr(t, "Close", db.Close(), soch.ErrReplaced)
			untouched(root + "/db")
			wantStore(t, root+"/db", others)
		})
	}
}

func TestRemovedDirectoryIsAnError(t *testing.T) {
	for _, fsys := range []vfs.FS{vfs.OS(), wrappedOS{vfs.OS()}} {
		for _, writes := range []bool{true, false} {
			dir := movableDir(t) + "/db"
			db := open(t, dir, &soch.Options{FS: fsys, SyncWrites: true})
			check(t, db.Put([]byte("before"), nil))
			check(t, os.RemoveAll(dir))
			if writes {
				wantErr(t, "a synced put", db.Put([]byte("after"), nil), soch.ErrReplaced)
			}
			wantErr(t, "Close", db.Close(), soch.ErrReplaced)
			_, err := os.Stat(dir)
			wantErr(t, "the directory", err, fs.ErrNotExist)
		}
	}
}

func TestWriterMendsOrReportsARemovedFile(t *testing.T) {
	for name, want := range map[string]error{
		"MANIFEST": nil, "LOCK": nil, "000002.log": nil, "000001.sst": soch.ErrCorrupt,
	} {
		t.Run(name, func(t *testing.T) {
			dir := movableDir(t)
			db := open(t, dir, nil)
			fill(t, db, 50000) // Close does not rewrite a table of this size.
			check(t, errors.Join(db.Flush(), db.Put([]byte("key"), []byte("1")), db.Sync()))
			check(t, os.Remove(filepath.Join(dir, name)))
			if name == "000002.log" {
				check(t, db.Put([]byte("key"), []byte("1")))
				wantErr(t, "Sync", db.Sync(), soch.ErrReplaced)
			}
			wantErr(t, "Close", db.Close(), want)
			if want == nil {
				wantValue(t, open(t, dir, nil), []byte("key"), []byte("1"))
			}
		})
	}
}

func TestCloseWritesALostManifestAgain(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, errors.Join(db.Put([]byte("key"), []byte("1")), db.Flush()))
	check(t, errors.Join(mem.Remove(memDir+"/MANIFEST"), db.Close()))
	wantValue(t, open(t, memDir, tiny(mem)), []byte("key"), []byte("1"))
}

func TestWriterYieldsToOneThatTookItsRemovedLock(t *testing.T) {
	dir := movableDir(t)
	first := open(t, dir, nil)
	check(t, os.Remove(dir+"/LOCK"))
	second := open(t, dir, nil)
	check(t, second.Put([]byte("second"), nil))
	wantErr(t, "the first writer's Put", first.Put([]byte("first"), nil), soch.ErrReplaced)
	wantErr(t, "its Close", first.Close(), soch.ErrReplaced)
	finish(t, second)
	wantStore(t, dir, map[string]string{"second": ""})
}

func TestDotDotFollowsTheLinkBeforeIt(t *testing.T) {
	root := movableDir(t)
	check(t, os.MkdirAll(root+"/releases/v1", 0o700))
	pointLink(t, root+"/current", "releases/v1")
	makeStore(t, root+"/db", "the one that the spelling names")
	want := makeStore(t, root+"/current/../db", "the system's")
	wantStore(t, root+"/releases/db", want)

	t.Chdir(root + "/current")
	db := open(t, "../db", &soch.Options{ReadOnly: true})
	wantContents(t, db, want)
	check(t, db.Checkpoint("../copy"))
	wantStore(t, root+"/releases/copy", want)
	wantStore(t, root+"/releases/missing/../db", want)
}

func TestStoreOfFormat1IsFoundWhereItsReleasePutIt(t *testing.T) {
	root := movableDir(t)
	check(t, os.Rename(fixture(t, "v1-wedged", writeWedgedFixture), root+"/db"))
	check(t, os.MkdirAll(root+"/releases/v1", 0o700))
	pointLink(t, root+"/current", "releases/v1")
	t.Chdir(root + "/current")
	for range 2 { // The first writer upgrades it.
		db := open(t, "../db", nil)
		wantValue(t, db, []byte("far"), []byte("3"))
		finish(t, db)
	}
}

// lookalike returns a file of a store that has one key with a value of that width.
func lookalike(t *testing.T, name string, value []byte, flush bool) (*vfs.Mem, []byte) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, errors.Join(db.Put([]byte("key"), value), db.Sync()))
	if flush {
		check(t, db.Flush())
	}
	killed := mem.Clone()
	content, err := readFile(killed, filepath.Join(memDir, name))
	check(t, err)
	return killed, content
}

func TestFileOfAnotherStoreIsRefused(t *testing.T) {
	for name, size := range map[string]int{"000001.sst": 3, "000002.val": largeValue, "000001.log": 3} {
		t.Run(name, func(t *testing.T) {
			flush := name != "000001.log"
			_, others := lookalike(t, name, seeds.Bytes(seeds.New(1), size), flush)
			mem, _ := lookalike(t, name, seeds.Bytes(seeds.New(2), size), flush)
			check(t, writeFile(mem, filepath.Join(memDir, name), others))
			for _, o := range []*soch.Options{readOnly(tiny(mem)), tiny(mem)} {
				_, err := soch.Open(memDir, o)
				wantErr(t, "Open", err, soch.ErrCorrupt)
			}
		})
	}
}

func TestCheckpointDoesNotLinkAnotherStoresTable(t *testing.T) {
	root := movableDir(t)
	want := makeStore(t, root+"/db", "one")
	makeStore(t, root+"/other", "two")
	db := open(t, root+"/db", &soch.Options{ReadOnly: true})
	check(t, os.Rename(root+"/other/000001.sst", root+"/db/000001.sst"))
	check(t, errors.Join(db.Checkpoint(root+"/copy"), db.Close()))
	wantStore(t, root+"/copy", want)
}
