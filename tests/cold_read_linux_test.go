package tests

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
	"golang.org/x/sys/unix"
)

// evict drops the files of a closed store from the page cache.
func evict(t *testing.T, dir string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	check(t, err)
	for _, entry := range entries {
		f, err := os.Open(filepath.Join(dir, entry.Name()))
		check(t, err)
		check(t, errors.Join(f.Sync(), unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED), f.Close()))
	}
}

// noLinks makes a checkpoint copy its tables.
type noLinks struct{ vfs.FS }

func (noLinks) Link(_, _ string) error { return errors.ErrUnsupported }

// coldRead is a way to read a whole store.
type coldRead struct {
	name string
	// minRequestBytes is the least that a request to the disk must bring on average. One for each page would bring
	// 4 KiB, and one for each hint 128 KiB.
	minRequestBytes int
	run             func(t *testing.T, db *soch.DB, root string)
}

var coldReads = []coldRead{
	{"scan", 72 << 10, func(t *testing.T, db *soch.DB, _ string) {
		_, err := contents(db)
		check(t, err)
	}},
	{"reverse scan", 72 << 10, func(t *testing.T, db *soch.DB, _ string) {
		it := db.NewIter(soch.Range{})
		for ok := it.Last(); ok; ok = it.Prev() {
			it.Value()
		}
		check(t, it.Close())
	}},
	{"Verify", 72 << 10, func(t *testing.T, db *soch.DB, _ string) {
		check(t, db.Verify(t.Context()))
	}},
	{"Checkpoint", 72 << 10, func(t *testing.T, db *soch.DB, root string) {
		copied := filepath.Join(root, "copy")
		check(t, errors.Join(db.Checkpoint(copied), os.RemoveAll(copied)))
	}},
	// Each step of a compaction begins with small requests.
	{"Compact", 48 << 10, func(t *testing.T, db *soch.DB, _ string) {
		check(t, db.Compact(t.Context(), soch.Range{}))
	}},
}

func TestColdReadsComeInLargeRequests(t *testing.T) {
	if raceDetector {
		t.Skip("the race detector makes sync.Pool drop what it is given, and with it the state of the read-ahead")
	}
	storeBytes := quick(16, 16, 200) << 20
	kinds := []diskKind{ext4Disk, xfsDisk, btrfsDisk}
	for _, kind := range kinds[:quick(1, 3, 3)] {
		t.Run(kind.name, func(t *testing.T) {
			disk := mountDisk(t, kind, 4<<30)
			t.Run("small values", func(t *testing.T) { testColdReads(t, disk, storeBytes, 1000, 0) })
			t.Run("small tables", func(t *testing.T) { testColdReads(t, disk, storeBytes, 1000, 1<<20) })
			t.Run("value files", func(t *testing.T) { testColdReads(t, disk, storeBytes, 10<<10, 0) })
			t.Run("huge values", func(t *testing.T) { testColdReads(t, disk, storeBytes, 8<<20, 0) })
		})
	}
}

func testColdReads(t *testing.T, disk loopDisk, storeBytes, valueBytes int, memtableBytes int64) {
	dir := filepath.Join(disk.root, "db")
	t.Cleanup(func() { check(t, os.RemoveAll(dir)) })
	o := &soch.Options{FS: noLinks{vfs.OS()}, MemtableSize: memtableBytes}
	db := open(t, dir, o)
	rng := seeds.New(1)
	for i := range storeBytes / valueBytes {
		check(t, db.Put(numbered(i), seeds.Bytes(rng, valueBytes)))
	}
	check(t, db.Close())

	for _, read := range coldReads {
		evict(t, dir)
		files, _ := usage(t, vfs.OS(), dir)
		before := disk.reads(t)
		db = open(t, dir, o)
		opened := disk.reads(t)
		read.run(t, db, disk.root)
		requests := disk.reads(t) - opened
		check(t, db.Close())

		t.Logf("%s: %d requests, after %d to open %d files", read.name, requests, opened-before, files)
		if opened == before {
			t.Error("the store was not cold")
		}
		if opened-before > 4*int64(files) {
			t.Error("Open reads more than a few pages of each file")
		}
		if requests > int64(storeBytes/read.minRequestBytes) {
			t.Errorf("%s reads %d MiB in too many pieces", read.name, storeBytes>>20)
		}
	}
}
