package tests

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

const (
	smallDisk     = 12 << 20
	diskValueSize = 1000
)

func diskKey(i int) []byte   { return numbered(i * 7919 % 1000003) }
func diskValue(i int) []byte { return seeds.Bytes(seeds.New(uint64(i)), diskValueSize) }

// fillDisk writes from the key numbered from on until the disk is full.
func fillDisk(t *testing.T, db *soch.DB, from int) (to int) {
	t.Helper()
	for to = from; ; to++ {
		if err := db.Put(diskKey(to), diskValue(to)); err != nil {
			wantErr(t, "Put", err, syscall.ENOSPC)
			wantAbsent(t, db, diskKey(to))
			return to
		}
	}
}

func wantDiskKeys(t *testing.T, r reader, from, to int) {
	t.Helper()
	for i := from; i < to; i++ {
		wantValue(t, r, diskKey(i), diskValue(i))
	}
	if all, err := contents(r); err != nil || len(all) != to-from {
		t.Fatalf("%d keys of %d, %v", len(all), to-from, err)
	}
}

// resumes waits until a put works.
func resumes(t *testing.T, db *soch.DB, i int) {
	t.Helper()
	eventually(t, "writing resumes", func() bool {
		err := db.Put(diskKey(i), diskValue(i))
		if err != nil {
			wantErr(t, "Put", err, syscall.ENOSPC)
		}
		return err == nil
	})
}

// testFullDisk fills a disk with the store, gets out by deleting, and then has
// something else fill it.
func testFullDisk(t *testing.T, root string, o *soch.Options, reopen bool) {
	dir := filepath.Join(root, "db")
	db := open(t, dir, o)
	from, to := 0, 0
	for range 3 {
		to = fillDisk(t, db, to)
		used := (to - from) * diskValueSize
		t.Logf("full with %d%% of the disk in values", used*100/smallDisk)
		if used < smallDisk/2 {
			t.Error("that is too early")
		}
		wantDiskKeys(t, db, from, to)
		check(t, db.Sync())
		if reopen {
			finish(t, db)
			db = open(t, dir, o)
		}
		for end := from + (to-from)/2; from < end; from++ {
			check(t, db.Delete(diskKey(from)))
		}
		resumes(t, db, to)
		to++
	}

	filler, err := o.FS.Create(filepath.Join(root, "filler"))
	check(t, err)
	for size := int64(0); err == nil; size += 4096 {
		_, err = filler.WriteAt(make([]byte, 4096), size)
	}
	to = fillDisk(t, db, to)
	wantDiskKeys(t, db, from, to)
	reader := open(t, dir, readOnly(o))
	wantDiskKeys(t, reader, from, to)
	finish(t, reader)
	check(t, errors.Join(filler.Close(), o.FS.Remove(filepath.Join(root, "filler"))))
	resumes(t, db, to)
	finish(t, db)
	db = open(t, dir, o)
	wantDiskKeys(t, db, from, to+1)
	finish(t, db)
}

var diskMemtables = []int64{0, 1 << 20, tinyMemtable}

func TestFullDiskInMemory(t *testing.T) {
	for i, size := range diskMemtables[:quick(1, 3, 3)] {
		t.Run(fmt.Sprint("memtable=", size), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				mem := vfs.NewMem()
				mem.SetCapacity(smallDisk)
				testFullDisk(t, "/", &soch.Options{FS: mem, MemtableSize: size}, i == 1)
			})
		})
	}
}

func TestFullTmpfs(t *testing.T) {
	root := t.TempDir()
	mountCommand := exec.Command("mount", "-t", "tmpfs", "-o", fmt.Sprint("size=", smallDisk), "tmpfs", root)
	if out, err := mountCommand.CombinedOutput(); err != nil {
		t.Skipf("mounting is not allowed here: %v: %s", err, out)
	}
	t.Cleanup(func() { check(t, exec.Command("umount", "-l", root).Run()) })
	for i, size := range diskMemtables[:quick(1, 2, 3)] {
		testFullDisk(t, root, &soch.Options{FS: vfs.OS(), MemtableSize: size}, i == 1)
		check(t, os.RemoveAll(filepath.Join(root, "db")))
	}
}

func TestFilesTruncatedUnderALiveMapping(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows does not let a mapped file shrink")
	}
	const n = 3000
	var keys [][]byte
	want := map[string]string{}
	for i := range n {
		keys, want[string(numbered(i))] = append(keys, numbered(i)), string(valueOf(i, 100))
	}
	seeds.Run(t, quick(4, 24, 400), func(t *testing.T, rng *rand.Rand) {
		dir := t.TempDir()
		o := &soch.Options{Compression: soch.Compression(1 + rng.IntN(4)), Mapping: vfs.MappingKind(rng.IntN(2))}
		db, err := soch.Open(dir, o)
		check(t, err)
		fill(t, db, n)
		check(t, db.Flush())
		path := filepath.Join(dir, "000001.sst")
		judge := func(err error) error {
			if corrupt, ok := errors.AsType[*soch.CorruptError](err); ok && corrupt.Path == path {
				return nil
			}
			return err
		}
		check(t, readAll(db, keys[:rng.IntN(2)*n], want, judge)) // so that its checksums have passed
		size := stats(t, db).TableBytes
		// The last of these lengths ends in the filter or the index.
		cut := []int64{0, rng.Int64N(size), size - 300 - rng.Int64N(8000)}[rng.IntN(3)]
		check(t, os.Truncate(path, cut))
		rng.Shuffle(n, func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
		for _, key := range keys[:300] { // one at a time, as a first lookup uses the filter
			check(t, readKeys(db, [][]byte{append(key, 0), key}, want, judge))
		}
		check(t, readAll(db, keys, want, judge))
		wantErr(t, "Verify", db.Verify(t.Context()), soch.ErrCorrupt)
		if err := db.Compact(t.Context(), soch.Range{}); err != nil {
			check(t, judge(err))
			wantErr(t, "the stats", stats(t, db).BackgroundError, soch.ErrCorrupt)
		}
		check(t, readAll(db, keys, want, judge))

		// The log is a mapping too.
		check(t, db.Put([]byte("before"), nil))
		check(t, os.Truncate(filepath.Join(dir, "000002.log"), 0))
		putErr := db.Put([]byte("lost"), nil)
		if o.Mapping == vfs.DirectMapping && runtime.GOOS == "linux" {
			wantErr(t, "a Put into a truncated log", putErr, syscall.EIO)
		}
		check(t, errors.Join(db.Put([]byte("after"), nil), db.Close()))
	})
}

func onSmallDisk(t *testing.T, f func(t *testing.T, mem *vfs.Mem, db *soch.DB)) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		mem.SetCapacity(smallDisk)
		f(t, mem, open(t, memDir, &soch.Options{FS: mem}))
	})
}

func TestFewDeletesMakeRoomForALargeBatch(t *testing.T) {
	onSmallDisk(t, func(t *testing.T, _ *vfs.Mem, db *soch.DB) {
		b := db.NewBatch()
		n := 0
		for err := error(nil); err == nil; err = b.Commit() {
			for range 300 {
				check(t, b.Put(diskKey(n), diskValue(n)))
				n++
			}
		}
		wantErr(t, "the batch again", b.Commit(), syscall.ENOSPC)
		for i := range n / 14 {
			check(t, db.Delete(diskKey(i)))
		}
		check(t, b.Commit())
		wantDiskKeys(t, db, n/14, n)
	})
}

func TestDeletesUnderASnapshotDoNotWedgeAFullDisk(t *testing.T) {
	onSmallDisk(t, func(t *testing.T, _ *vfs.Mem, db *soch.DB) {
		n := 0
		for db.Put(diskValue(n), nil) == nil { // tombstones as large as what they hide
			n++
		}
		snap, err := db.Snapshot()
		check(t, err)
		deleted := 0
		for ; err == nil; deleted++ {
			err = db.Delete(diskValue(deleted))
		}
		wantErr(t, "Delete", err, syscall.ENOSPC)
		check(t, snap.Close())
		for i := deleted - 1; i < n/2; i++ {
			check(t, db.Delete(diskValue(i)))
		}
		check(t, db.Put(nil, nil))
	})
}

func TestManifestInDoubtLeaksNoTables(t *testing.T) {
	onSmallDisk(t, func(t *testing.T, mem *vfs.Mem, db *soch.DB) {
		fill(t, db, 10000)
		var broken atomic.Bool
		broken.Store(true)
		failing(mem, &broken, vfs.OpRename, "MANIFEST")
		wantErr(t, "Flush", db.Flush(), syscall.EIO)
		files, _ := usage(t, mem, memDir)
		time.Sleep(time.Minute)
		if later, _ := usage(t, mem, memDir); later > files+1 {
			t.Errorf("%d files became %d", files, later)
		}
		broken.Store(false)
		check(t, db.Flush())
	})
}
