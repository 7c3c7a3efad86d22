package tests

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/seeds"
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
	run  func(t *testing.T, db *soch.DB, root string)
}

var coldReads = []coldRead{
	{"scan", func(t *testing.T, db *soch.DB, _ string) {
		_, err := contents(db)
		check(t, err)
	}},
	{"reverse scan", func(t *testing.T, db *soch.DB, _ string) {
		it := db.NewIter(soch.Range{})
		for ok := it.Last(); ok; ok = it.Prev() {
			it.Value()
		}
		check(t, it.Close())
	}},
	{"Verify", func(t *testing.T, db *soch.DB, _ string) {
		check(t, db.Verify(t.Context()))
	}},
	{"Checkpoint", func(t *testing.T, db *soch.DB, root string) {
		copied := filepath.Join(root, "copy")
		check(t, errors.Join(db.Checkpoint(copied), os.RemoveAll(copied)))
	}},
	{"Compact", func(t *testing.T, db *soch.DB, _ string) {
		check(t, db.Compact(t.Context(), soch.Range{}))
	}},
}

func TestColdReadsComeInLargeRequests(t *testing.T) {
	// A request for each page would be 4 KiB, and one for each hint 128 KiB.
	const minBytesPerRequest = 48 << 10
	storeBytes := quick(16, 24, 200) << 20
	kinds := []diskKind{ext4Disk, xfsDisk, btrfsDisk}
	for _, kind := range kinds[:quick(1, 3, 3)] {
		t.Run(kind.name, func(t *testing.T) {
			disk := mountDisk(t, kind, 8*int64(storeBytes))
			for _, valueBytes := range []int{1000, 10 << 10, 8 << 20} {
				dir := filepath.Join(disk.root, "db")
				o := &soch.Options{FS: noLinks{vfs.OS()}}
				db := open(t, dir, o)
				rng := seeds.New(1)
				for i := range storeBytes / valueBytes {
					check(t, db.Put(numbered(i), seeds.Bytes(rng, valueBytes)))
				}
				check(t, db.Close())

				for _, read := range coldReads {
					evict(t, dir)
					before := disk.reads(t)
					db = open(t, dir, o)
					opening := disk.reads(t) - before
					read.run(t, db, disk.root)
					requests := disk.reads(t) - before
					check(t, db.Close())

					t.Logf("values of %d bytes: %s takes %d reads, %d of them in Open", valueBytes, read.name, requests, opening)
					if opening == 0 {
						t.Error("the store was not cold")
					}
					if requests > int64(storeBytes/minBytesPerRequest) {
						t.Errorf("%s reads %d MiB in too many pieces", read.name, storeBytes>>20)
					}
				}
				check(t, os.RemoveAll(dir))
			}
		})
	}
}
