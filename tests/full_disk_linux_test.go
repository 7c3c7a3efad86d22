package tests

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
	"golang.org/x/sys/unix"
)

// onEachDisk runs test on each kind of real file system, with about freeBytes free. ext4 treats root and other users
// differently, so there it runs as both.
func onEachDisk(t *testing.T, freeBytes int64, test func(t *testing.T, root string)) {
	cases := []struct {
		kind diskKind
		user *syscall.Credential
	}{
		{kind: ext4NoRootBlocks},
		{kind: btrfsDisk},
		{kind: xfsDisk},
		{kind: ext4Disk, user: nobody},
		{kind: ext4Disk},
		{kind: ext4NoRootBlocks, user: nobody},
		{kind: compressingBtrfs},
	}
	for _, c := range cases[:quick(2, len(cases), len(cases))] {
		name := c.kind.name
		if c.user != nil {
			name += "-unprivileged"
		}
		t.Run(name, func(t *testing.T) {
			if root := os.Getenv(childRootVariable); root != "" {
				test(t, root)
				return
			}
			disk := mountDisk(t, c.kind, 2*freeBytes+100<<20)
			disk.leaveFree(t, freeBytes)
			if c.user != nil {
				inChild(t, disk.root, c.user)
			} else {
				test(t, disk.root)
			}
		})
	}
}

func TestDeletingIsAWayOutOfARealFullDisk(t *testing.T) {
	freeBytes := int64(quick(12, 12, 100)) << 20
	onEachDisk(t, freeBytes, func(t *testing.T, root string) {
		dir := filepath.Join(root, "db")
		db := open(t, dir, nil)
		from, to := 0, 0
		// The store fills the disk alone at first. From then on another program takes what the store has left, and in
		// every third round it does so while the store is closed.
		for round := range quick(3, 3, 6) {
			to = fillDisk(t, db, to)
			usedPercent := int64(to-from) * diskValueSize * 100 / freeBytes
			t.Logf("round %d: full with %d%% of the room in values", round, usedPercent)
			if round == 0 && usedPercent < 50 {
				t.Error("that is too early")
			}
			if round%3 == 2 {
				finish(t, db)
				takeAllRoom(t, root)
				db = open(t, dir, nil)
			} else if round > 0 {
				takeAllRoom(t, root)
			}
			check(t, db.Sync())
			wantDiskKeys(t, db, from, to)

			half := from + (to-from)/2
			deleteDiskKeys(t, db, from, half)
			from = half
			check(t, db.Sync())
			resumes(t, db, to)
			to++
		}
		finish(t, db)
		db = open(t, dir, nil)
		wantDiskKeys(t, db, from, to)
	})
}

// Here the store is far from full, and has its newest writes only in the log, when the room goes.
func TestDeletingIsAWayOutAfterAnotherProgramFillsTheDisk(t *testing.T) {
	// With more keys the store would flush as soon as it is idle, while the other program is still taking room.
	keys := quick(3000, 6000, 14000)
	onEachDisk(t, int64(keys)*diskValueSize*8, func(t *testing.T, root string) {
		dir := filepath.Join(root, "db")
		db := open(t, dir, nil)
		putDiskKeys(t, db, 0, keys/2)
		check(t, db.Flush())
		putDiskKeys(t, db, keys/2, keys)
		takeAllRoom(t, root)

		// The first sync of a log writes the manifest. That must not hand the whole reserve to the other program.
		check(t, db.Sync())
		takeAllRoom(t, root)

		// The puts go on into the space that the log has claimed.
		to := fillDisk(t, db, keys)
		reader := open(t, dir, &soch.Options{ReadOnly: true})
		wantDiskKeys(t, reader, 0, to)
		finish(t, reader)

		takeAllRoom(t, root)
		deleteDiskKeys(t, db, 0, to/2)
		check(t, db.Sync())
		resumes(t, db, to)
		finish(t, db)
		db = open(t, dir, nil)
		wantDiskKeys(t, db, to/2, to+1)
	})
}

// A reused log has been written before, so btrfs needs new space for each page of it, whatever was claimed.
func TestFailureInTheLogOfAFullBtrfsIsENOSPC(t *testing.T) {
	disk := mountDisk(t, btrfsDisk, 0)
	dir := filepath.Join(disk.root, "db")
	db := open(t, dir, &soch.Options{FS: unknownFreeSpace{vfs.OS()}})
	putDiskKeys(t, db, 0, 2000)
	check(t, db.Sync())
	check(t, db.Flush())
	putDiskKeys(t, db, 2000, 2100)
	takeAllRoom(t, disk.root)

	to := fillDisk(t, db, 2100)
	reader := open(t, dir, &soch.Options{ReadOnly: true})
	wantDiskKeys(t, reader, 0, to)
	finish(t, reader)
	check(t, os.Remove(filepath.Join(disk.root, "filler")))
	resumes(t, db, to)
	wantDiskKeys(t, db, 0, to+1)
}

// unknownFreeSpace gives a store no warning that its disk is filling.
type unknownFreeSpace struct{ vfs.FS }

func (unknownFreeSpace) Free(string) (int64, error) { return 0, errors.ErrUnsupported }

func TestDeletingWorksInATinyStoreOnAFullDisk(t *testing.T) {
	const keys = 20
	onEachDisk(t, 16<<20, func(t *testing.T, root string) {
		dir := filepath.Join(root, "db")
		db := open(t, dir, nil)
		putDiskKeys(t, db, 0, keys)
		for deleted := range 3 {
			finish(t, db)
			takeAllRoom(t, root)
			db = open(t, dir, &soch.Options{SyncWrites: true})
			deleteDiskKeys(t, db, deleted, deleted+1)
			check(t, db.Compact(t.Context(), soch.Range{}))
			wantDiskKeys(t, db, deleted+1, keys)
		}
	})
}

// A crash or a sparse copy can leave a reserve that is long and takes no space.
func TestReserveReallyHoldsSpace(t *testing.T) {
	fill := func(t *testing.T, root string) {
		dir := filepath.Join(root, "db")
		db := open(t, dir, nil)
		putDiskKeys(t, db, 0, 4000)
		finish(t, db)
		length := reserveBytes(t, vfs.OS(), dir)
		path := filepath.Join(dir, reserveName)
		check(t, errors.Join(os.Truncate(path, 0), os.Truncate(path, length)))
		finish(t, open(t, dir, nil))

		before := availableBytes(t, root)
		check(t, os.Remove(path))
		freed := availableBytes(t, root) - before
		if length < 1<<20 || freed < length*9/10 {
			t.Errorf("a reserve of %d bytes held %d", length, freed)
		}
	}
	t.Run("with fallocate", func(t *testing.T) { fill(t, mountDisk(t, compressingBtrfs, 0).root) })
	t.Run("without", func(t *testing.T) {
		root := os.Getenv(childRootVariable)
		if root == "" {
			inChild(t, mountDisk(t, compressingBtrfs, 0).root, nil)
			return
		}
		lack{call: unix.SYS_FALLOCATE, errno: unix.EOPNOTSUPP}.impose(t)
		fill(t, root)
	})
}

// On a disk with much room the reserve is small. It is enough for deletes that free whole tables.
func TestDroppingIsAWayOutAfterARoomyDiskFillsAtOnce(t *testing.T) {
	disk := mountDisk(t, xfsDisk, 20<<30)
	dir := filepath.Join(disk.root, "db")
	db := open(t, dir, nil)
	putDiskKeys(t, db, 0, 100)
	big := keyspace(t, db, "big", nil)
	check(t, db.Flush())
	for i := range 10000 {
		check(t, big.Put(diskKey(i), diskValue(i)))
	}
	check(t, db.Compact(t.Context(), soch.Range{}))
	tableBytes := stats(t, db).TableBytes
	finish(t, db)
	_, bytes := usage(t, vfs.OS(), dir)
	if bytes > tableBytes+tableBytes/10 {
		t.Errorf("the store takes %d bytes for %d in tables", bytes, tableBytes)
	}

	takeAllRoom(t, disk.root)
	db = open(t, dir, nil)
	check(t, db.DropKeyspace("big"))
	resumes(t, db, 100)
	wantDiskKeys(t, db, 0, 101)
}

func TestFreeIsWhatDfShows(t *testing.T) {
	for _, kind := range []diskKind{ext4Disk, ext4NoRootBlocks} {
		t.Run(kind.name, func(t *testing.T) {
			disk := mountDisk(t, kind, 0)
			want := availableBytes(t, disk.root)
			got, err := vfs.OS().Free(disk.root)
			if err != nil || got != want {
				t.Errorf("Free = %d, %v; want %d", got, err, want)
			}
		})
	}
}
