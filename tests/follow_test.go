package tests

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// liveWriter starts a writer process on dir, and returns its last acknowledged commit.
func liveWriter(t *testing.T, dir string) (acknowledged func() int) {
	cmd, acks := start(t, "writer", dir, "direct")
	var last atomic.Int64
	done := make(chan struct{})
	go func() {
		defer close(done)
		for i := nextAck(acks); i != 0; i = nextAck(acks) {
			last.Store(int64(i))
		}
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // the test's context may have done so
		<-done
		_ = cmd.Wait() // it was killed
	})
	eventually(t, "the writer is under way", func() bool { return last.Load() > killWindow })
	return func() int { return int(last.Load()) }
}

// The writer flushes, compacts and reuses a log every few milliseconds.
func TestReaderBesideALiveWriterProcess(t *testing.T) {
	dir := t.TempDir()
	acknowledged := liveWriter(t, dir)
	atFirst := acknowledged()
	kept := open(t, dir, readOnly(tiny(nil)))
	first := wantCommits(t, kept, atFirst)
	follower := open(t, dir, readOnly(tiny(nil)))
	snap, err := follower.Snapshot()
	check(t, err)
	atSnapshot := wantCommits(t, snap, first)
	seen := 0
	for range quick(10, 60, 1000) {
		owed := max(acknowledged(), seen)
		check(t, follower.Refresh())
		seen = wantCommits(t, follower, owed)
		db := open(t, dir, readOnly(tiny(nil)))
		wantCommits(t, db, seen)
		finish(t, db)
	}
	if wantCommits(t, kept, 0) != first || wantCommits(t, snap, 0) != atSnapshot || seen < first+killWindow {
		t.Errorf("a reader moved on by itself, or the writer got only from %d to %d", first, seen)
	}
	check(t, snap.Close())
}

func TestCheckpointsAndBackupsUnderLoad(t *testing.T) {
	dir := t.TempDir()
	out := t.TempDir()
	acknowledged := liveWriter(t, dir)
	reader := open(t, dir, readOnly(tiny(nil)))
	var owed []int
	for i := range quick(3, 8, 100) {
		owed = append(owed, acknowledged())
		check(t, reader.Refresh())
		time.Sleep(20 * time.Millisecond) // for the writer to remove files from under it
		_, err := reader.Backup(t.Context(), out+"/backups")
		check(t, errors.Join(err, reader.Checkpoint(fmt.Sprint(out, "/", i))))
	}
	check(t, os.RemoveAll(out+"/backups/backup-000001"))
	for i := 1; i < len(owed); i++ {
		_, err := soch.Restore(t.Context(), out+"/backups", i+1, fmt.Sprint(out, "/restored", i), nil)
		check(t, err)
		n := wantCommits(t, open(t, fmt.Sprint(out, "/", i), nil), owed[i])
		if wantCommits(t, open(t, fmt.Sprint(out, "/restored", i), nil), n) != n {
			t.Error("a backup and a checkpoint of one state differ")
		}
	}
}

func TestCheckpointOfABusyStoreInProcess(t *testing.T) {
	db := open(t, t.TempDir(), tiny(nil))
	out := t.TempDir()
	var acknowledged atomic.Int64
	var stop atomic.Bool
	done := make(chan error)
	go func() {
		done <- writeCommits(db, func(i int) bool { return acknowledged.Swap(int64(i)) >= 0 && !stop.Load() })
	}()
	for i := range quick(4, 20, 300) {
		owed := int(acknowledged.Load())
		dir := fmt.Sprint(out, "/", i)
		check(t, db.Checkpoint(dir))
		copied := open(t, dir, nil)
		wantCommits(t, copied, owed)
		finish(t, copied)
	}
	stop.Store(true)
	check(t, <-done)
	wantErr(t, "a checkpoint over another", db.Checkpoint(out+"/0"), fs.ErrExist)
}

func TestCheckpointLinksOrCopies(t *testing.T) {
	for _, linkErr := range []error{nil, syscall.EXDEV} {
		mem := vfs.NewMem()
		mem.SetCapacity(1 << 30)
		db := open(t, memDir, &soch.Options{FS: mem})
		fill(t, db, 10000)
		check(t, db.Flush())
		mem.Intercept(func(op vfs.Op) error { return map[vfs.OpKind]error{vfs.OpLink: linkErr}[op.Kind] })
		before, _ := mem.Free(memDir)
		check(t, db.Checkpoint("/copy"))
		after, _ := mem.Free(memDir)
		copied := before-after > 500000
		if copied != (linkErr != nil) || countKeys(t, open(t, "/copy", tiny(mem.PowerCut(1)))) != 10000 {
			t.Errorf("with links giving %v, it took %d bytes", linkErr, before-after)
		}
	}
}

func TestBackupsAreIncrementalAndVerified(t *testing.T) {
	mem := vfs.NewMem()
	o := &soch.Options{FS: mem}
	db := open(t, memDir, o)
	fill(t, db, 10000)
	check(t, db.Flush())
	backup := func() soch.BackupInfo {
		info, err := db.Backup(t.Context(), "/backups")
		check(t, err)
		return info
	}
	spoil := func(path string) {
		f, err := mem.OpenWritable(path)
		check(t, err)
		_, err = f.WriteAt([]byte("damage"), 5000)
		check(t, errors.Join(err, f.Close()))
	}
	first := backup()
	check(t, db.Put(nil, nil))
	second := backup()
	grewByOneCommit := second.Bytes > first.Bytes && second.Seq == first.Seq+1
	if first.CopiedBytes != first.Bytes || second.CopiedBytes > 1000 || !grewByOneCommit {
		t.Errorf("%+v, then %+v", first, second)
	}
	_, err := soch.Restore(t.Context(), "/backups", 1, "/first", o)
	check(t, err)
	if countKeys(t, open(t, "/first", o)) != 10000 {
		t.Error("the first backup has changed")
	}
	_, err = soch.Restore(t.Context(), "/backups", 0, memDir, o)
	wantErr(t, "a restore over a store", err, fs.ErrExist)
	_, err = soch.Restore(t.Context(), "/backups", 9, "/none", o)
	wantErr(t, "a restore of no backup", err, soch.ErrNotFound)

	// Damage in a backup is neither restored nor passed on to the next.
	spoil("/backups/backup-000002/000001.sst")
	_, err = soch.Restore(t.Context(), "/backups", 2, "/second", o)
	wantErr(t, "a restore of a damaged backup", err, soch.ErrCorrupt)
	third := backup()
	_, err = soch.Restore(t.Context(), "/backups", 0, "/third", &soch.Options{FS: mem.PowerCut(1)})
	check(t, err)
	if third.CopiedBytes != third.Bytes {
		t.Errorf("%+v", third)
	}

	// Nor does a backup of a damaged store count.
	check(t, db.Close())
	spoil(memDir + "/000001.sst")
	db, err = soch.Open(memDir, readOnly(o))
	check(t, err)
	_, err = db.Backup(t.Context(), "/other")
	wantErr(t, "a backup of a damaged store", err, soch.ErrCorrupt)
	if list, err := soch.ListBackups("/other", o); len(list) != 0 || errors.Join(err, db.Close()) != nil {
		t.Errorf("%+v, %v", list, err)
	}
}

func TestWatchALiveWriterProcess(t *testing.T) {
	dir := t.TempDir()
	db := open(t, dir, nil)
	check(t, db.SetRetention(1<<30))
	finish(t, db)
	liveWriter(t, dir)
	next := 1
	position := uint64(0)
	for range 2 { // the second time it resumes
		db = open(t, dir, readOnly(tiny(nil)))
		until := next + quick(3000, 20000, 20000)
		for commit, err := range db.Watch(t.Context(), position) {
			check(t, err)
			if string(commit.Changes[1].Value) != strconv.Itoa(next) {
				t.Fatalf("commit %s came in place of %d", commit.Changes[1].Value, next)
			}
			next = next + 1
			position = commit.Seq
			if next == until {
				break
			}
		}
		check(t, db.Close())
	}
}

// feedOf returns the keys in the feed, and its error.
func feedOf(ctx context.Context, db *soch.DB, after uint64) (keys []string, _ error) {
	for commit, err := range db.Changes(ctx, after) {
		if err != nil {
			return keys, err
		}
		keys = append(keys, string(commit.Changes[0].Key))
	}
	return keys, nil
}

func TestFeedKeepsItsRetentionAndReportsGaps(t *testing.T) {
	const retention = 300 << 10
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	_, err := feedOf(t.Context(), db, 0)
	wantErr(t, "a feed that is off", err, soch.ErrNoFeed)
	check(t, db.SetRetention(retention))
	fill(t, db, 20000)
	finish(t, db)

	db = open(t, memDir, tiny(mem))
	_, err = feedOf(t.Context(), db, 0)
	gap, ok := errors.AsType[*soch.GapError](err)
	if !ok || !errors.Is(err, soch.ErrGap) {
		t.Fatal(err)
	}
	keys, err := feedOf(t.Context(), db, gap.Resume)
	retained := len(keys) * 124
	withinRetention := retained >= retention && retained <= retention+tinyMemtable
	if err != nil || uint64(len(keys)) != db.Seq()-gap.Resume || !withinRetention {
		t.Errorf("%d commits after %d, %v", len(keys), gap.Resume, err)
	}
	_, err = feedOf(t.Context(), db, gap.Resume-1)
	wantErr(t, "one before the oldest position", err, soch.ErrGap)
	_, err = feedOf(t.Context(), db, db.Seq()+1)
	wantErr(t, "a position ahead", err, soch.ErrGap)

	// Damage in a kept log is no end of the feed.
	damaged := mem.Clone()
	names, err := damaged.List(memDir)
	check(t, err)
	isLog := func(name string) bool { return strings.HasSuffix(name, ".log") }
	path := memDir + "/" + names[slices.IndexFunc(names, isLog)]
	log, err := readFile(damaged, path)
	check(t, errors.Join(err, writeFile(damaged, path, log[:len(log)/2])))
	broken, err := soch.Open(memDir, tiny(damaged))
	check(t, err)
	_, err = feedOf(t.Context(), broken, gap.Resume)
	wantErr(t, "the feed", err, soch.ErrCorrupt)
	wantErr(t, "Verify", broken.Verify(t.Context()), soch.ErrCorrupt)
	check(t, errors.Join(broken.Close(), db.SetRetention(0)))
	finish(t, db)
	if names, _ := mem.List(memDir); slices.ContainsFunc(names, isLog) {
		t.Errorf("logs are left: %q", names)
	}
}

// A commit that a power cut could take back must not have been seen.
func TestFeedGivesOnlyWhatIsOnDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		check(t, errors.Join(
			db.SetRetention(1<<20),
			db.Put([]byte("synced"), nil),
			db.Sync(),
			db.Put([]byte("not yet"), nil),
		))
		reader := open(t, memDir, readOnly(tiny(mem)))
		if keys, err := feedOf(t.Context(), reader, 0); err != nil || len(keys) != 1 {
			t.Errorf("%q, %v", keys, err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		defer cancel()
		var got []string
		for commit, err := range reader.Watch(ctx, 1) {
			got = append(got, fmt.Sprint(commit.Seq, err))
		}
		if strings.Join(got, ",") != "2 <nil>,0 context deadline exceeded" {
			t.Errorf("%q", got)
		}
	})
}

// A backup that is listed after a power cut is whole, and so is a restored store
// that has its manifest.
func TestPowerCutsDuringBackupAndRestore(t *testing.T) {
	t.Run("tables only", func(t *testing.T) { testBackupCuts(t, false) })
	t.Run("with a log", func(t *testing.T) { testBackupCuts(t, true) })
}

func testBackupCuts(t *testing.T, withLog bool) {
	mem := vfs.NewMem()
	rng := seeds.New(1)
	db := open(t, memDir, &soch.Options{FS: mem})
	fill(t, db, 100)
	check(t, errors.Join(db.Put(counterKey, make([]byte, largeValue)), db.Flush(), db.Put(nil, nil), db.Sync()))
	var disks []*vfs.Mem
	cut := func(op vfs.Op) error {
		for i := 0; i < quick(2, 12, 50) && !strings.HasPrefix(op.Path, memDir); i++ {
			disks = append(disks, mem.PowerCut(rng.Uint64()))
		}
		return nil
	}
	if !withLog {
		check(t, db.Flush())
	}
	reader := open(t, memDir, readOnly(&soch.Options{FS: mem}))
	finish(t, db)
	mem.Intercept(cut)
	for range 2 {
		_, err := reader.Backup(t.Context(), "/backups")
		check(t, err)
	}
	finished := len(disks)
	_, err := soch.Restore(t.Context(), "/backups", 0, "/restored", &soch.Options{FS: mem})
	check(t, err)
	mem.Intercept(nil)
	for i, disk := range disks {
		backups, err := soch.ListBackups("/backups", tiny(disk))
		if err != nil && !errors.Is(err, fs.ErrNotExist) || i >= finished && len(backups) != 2 {
			t.Fatalf("%+v, %v", backups, err)
		}
		var dirs []string
		for _, b := range backups {
			dirs = append(dirs, fmt.Sprintf("/backups/backup-%06d", b.ID))
		}
		if _, err := readFile(disk, "/restored/MANIFEST"); err == nil {
			dirs = append(dirs, "/restored")
		}
		for _, dir := range dirs[max(len(dirs)-1, 0):] {
			copied := open(t, dir, readOnly(tiny(disk)))
			if countKeys(t, copied) != 102 {
				t.Fatalf("%s has %d keys", dir, countKeys(t, copied))
			}
			finish(t, copied)
		}
	}
}

// Logs that are kept for the feed are on disk before the manifest says so, whether
// this writer filled them or one that was killed.
func TestKeptLogsSurviveAPowerCut(t *testing.T) {
	for _, kill := range []bool{false, true} {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem})
		check(t, db.SetRetention(1<<20))
		fill(t, db, 100)
		if kill {
			mem = mem.Clone()
			db = open(t, memDir, &soch.Options{FS: mem})
		}
		check(t, db.Flush())
		for seed := range uint64(20) {
			keys, err := feedOf(t.Context(), open(t, memDir, tiny(mem.PowerCut(seed))), 0)
			if len(keys) != 100 || err != nil {
				t.Fatalf("killed %v: %d commits, %v", kill, len(keys), err)
			}
		}
	}
}

// A backup may link to a file of one that was killed before it had synced that.
func TestBackupAfterAKilledOne(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem})
	fill(t, db, 1000)
	finish(t, db)
	var killed *vfs.Mem
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpSync && killed == nil {
			killed = mem.Clone()
		}
		return nil
	})
	_, err := open(t, memDir, readOnly(tiny(mem))).Backup(t.Context(), "/backups")
	check(t, err)
	info, err := open(t, memDir, readOnly(tiny(killed))).Backup(t.Context(), "/backups")
	check(t, err)
	if info.CopiedBytes != 0 {
		t.Errorf("%+v", info)
	}
	for seed := range uint64(20) {
		_, err := soch.Restore(t.Context(), "/backups", 0, "/restored", tiny(killed.PowerCut(seed)))
		check(t, err)
	}
}
