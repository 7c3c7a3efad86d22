package tests

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/ops/backup"
	"github.com/soch/soch/vfs"
)

// These tests restore stores under their readers, replicas and backups.

const backupDir = "/backups"

func backUp(t *testing.T, db *soch.DB, dest string) soch.BackupInfo {
	t.Helper()
	info, err := db.Backup(t.Context(), dest)
	check(t, err)
	return info
}

// restoreInPlace replaces the closed store in dir with its newest backup, and opens that.
func restoreInPlace(t *testing.T, dest, dir string, o *soch.Options) *soch.DB {
	t.Helper()
	backup.Remove(o.FS, dir)
	_, err := soch.Restore(t.Context(), dest, 0, dir, o)
	check(t, err)
	return open(t, dir, o)
}

// keysAfter returns the keys that the feed has after a position, and its error.
func keysAfter(t *testing.T, db *soch.DB, position uint64) (keys []string, err error) {
	for commit, err := range db.Changes(t.Context(), position) {
		if err != nil {
			return keys, err
		}
		if commit.Seq <= position {
			t.Errorf("position %d follows %d", commit.Seq, position)
		}
		position = commit.Seq
		for _, c := range commit.Changes {
			keys = append(keys, c.Keyspace+string(c.Key))
		}
	}
	return keys, nil
}

func wantKeysAfter(t *testing.T, db *soch.DB, position uint64, want ...string) {
	t.Helper()
	if got, err := keysAfter(t, db, position); err != nil || !slices.Equal(got, want) {
		t.Fatalf("after %d the feed has %q, %v; want %q", position, got, err, want)
	}
}

// wantGap wants a gap right after a position, and returns where the feed goes on.
func wantGap(t *testing.T, db *soch.DB, position uint64, reason string) (resume uint64) {
	t.Helper()
	keys, err := keysAfter(t, db, position)
	gap, ok := errors.AsType[*soch.GapError](err)
	if !ok || len(keys) > 0 || !strings.Contains(gap.Reason, reason) {
		t.Fatalf("after %d the feed has %q, %v; want a gap that says %q", position, keys, err, reason)
	}
	return gap.Resume
}

func putKeys(t *testing.T, db *soch.DB, keys ...string) {
	t.Helper()
	for _, key := range keys {
		check(t, db.Put([]byte(key), nil))
	}
}

func TestReaderRefusesARestoredStore(t *testing.T) {
	for name, fsys := range map[string]vfs.FS{"memory": vfs.NewMem(), "disk": vfs.OS()} {
		t.Run(name, func(t *testing.T) {
			root := "/data"
			if name == "disk" {
				root = movableDir(t)
			}
			o := tiny(fsys)
			db := open(t, root+"/db", o)
			check(t, db.SetRetention(1<<20))
			backUp(t, db, root+backupDir)
			check(t, keyspace(t, db, "users", nil).Put([]byte("key"), []byte("a user")))
			reader := open(t, root+"/db", readOnly(o))
			users := keyspace(t, reader, "users", nil)
			finish(t, db)

			db = restoreInPlace(t, root+backupDir, root+"/db", o)
			check(t, db.SetRetention(1<<20))
			check(t, errors.Join(keyspace(t, db, "orders", nil).Put([]byte("key"), []byte("an order")), db.Sync()))
			err := reader.Refresh()
			wantValue(t, users, []byte("key"), []byte("a user"))
			wantErr(t, "Refresh", err, soch.ErrReplaced)
			_, err = keysAfter(t, reader, 0)
			wantErr(t, "Changes", err, soch.ErrReplaced)
			wantErr(t, "Verify", reader.Verify(t.Context()), soch.ErrReplaced)
			check(t, reader.Close())
		})
	}
}

func TestReaderNoticesThatItsPathLeadsElsewhere(t *testing.T) {
	root := movableDir(t)
	want := makeStore(t, root+"/v1", "one")
	makeStore(t, root+"/v2", "two")
	pointLink(t, root+"/current", "v1")
	reader := open(t, root+"/current", &soch.Options{ReadOnly: true})
	pointLink(t, root+"/current", "v2")
	wantErr(t, "Refresh", reader.Refresh(), soch.ErrReplaced)
	wantContents(t, reader, want)
	pointLink(t, root+"/current", "v1")
	check(t, reader.Refresh())
}

// A copy that another tool made has the same ids as its original.
func TestReaderOfFilesThatWerePutBack(t *testing.T) {
	for _, withKeyspaces := range []bool{false, true} {
		o := tiny(vfs.NewMem())
		finish(t, open(t, memDir, o))
		saved, err := readFile(o.FS, memDir+"/MANIFEST")
		check(t, err)
		write := func(db *soch.DB, name string) {
			if withKeyspaces {
				keyspace(t, db, name, nil)
			}
			putKeys(t, db, name)
		}
		db := open(t, memDir, o)
		write(db, "users")
		reader := open(t, memDir, readOnly(o))
		finish(t, db)

		backup.Remove(o.FS, memDir)
		check(t, errors.Join(o.FS.Mkdir(memDir), writeFile(o.FS, memDir+"/MANIFEST", saved)))
		write(open(t, memDir, o), "sales")
		if withKeyspaces {
			wantErr(t, "Refresh", reader.Refresh(), soch.ErrReplaced)
			wantContents(t, reader, map[string]string{"users": ""})
		} else {
			check(t, reader.Refresh())
			wantContents(t, reader, map[string]string{"sales": ""})
		}
	}
}

func TestFeedTellsHistoriesApart(t *testing.T) {
	o := tiny(vfs.NewMem())
	db := open(t, memDir, o)
	check(t, db.SetRetention(1<<20))
	putKeys(t, db, "a")
	early := db.Seq()
	putKeys(t, db, "b")
	shared := backUp(t, db, backupDir).Seq

	// Each round restores the same backup, and writes past all earlier positions.
	var undone []uint64
	for round := range 3 {
		putKeys(t, db, "undone")
		undone = append(undone, db.Seq())
		finish(t, db)
		db = restoreInPlace(t, backupDir, memDir, o)
		if db.Seq() != shared {
			t.Fatalf("the backup is at %d, and its copy at %d", shared, db.Seq())
		}
		check(t, db.SetRetention(1<<20))
		want := slices.Repeat([]string{"new"}, 2+2*round)
		putKeys(t, db, want...)
		check(t, db.Sync())
		for _, handle := range []*soch.DB{db, open(t, memDir, readOnly(o))} {
			for _, position := range undone {
				wantGap(t, handle, position, "position "+fmt.Sprint(position))
			}
			wantKeysAfter(t, handle, wantGap(t, handle, undone[0], "another history"), want...)
			wantKeysAfter(t, handle, wantGap(t, handle, early, "before the store was restored"), want...)
			wantKeysAfter(t, handle, shared, want...)
			wantKeysAfter(t, handle, handle.Seq())
			if handle != db {
				finish(t, handle)
			}
		}
	}
}

func TestEveryPositionOfACopyAgrees(t *testing.T) {
	o := tiny(vfs.NewMem())
	original := open(t, memDir, o)
	putKeys(t, original, "a")
	check(t, original.Checkpoint("/copy"))
	db := open(t, "/copy", o)
	check(t, db.SetRetention(1<<20))
	putKeys(t, db, "b")
	snapshot, err := db.Snapshot()
	check(t, err)
	positions := []uint64{db.Seq(), snapshot.Seq(), stats(t, db).Seq, backUp(t, db, backupDir).Seq}
	for commit, err := range db.Changes(t.Context(), original.Seq()) {
		check(t, err)
		positions = append(positions, commit.Seq)
	}
	finish(t, db)
	positions = append(positions, open(t, "/copy", o).Seq())
	if len(positions) != 6 || slices.Min(positions) != slices.Max(positions) || positions[0] >= 1<<53 {
		t.Errorf("the positions are %d", positions)
	}
}

func TestRepairedStoreSharesNoPosition(t *testing.T) {
	o := tiny(vfs.NewMem())
	db := open(t, memDir, o)
	putKeys(t, db, "a")
	backUp(t, db, backupDir)
	position := db.Seq()
	finish(t, db)
	_, err := soch.Repair(t.Context(), memDir, "/repaired", o)
	check(t, err)
	db = open(t, "/repaired", o)
	check(t, db.SetRetention(1<<20))
	putKeys(t, db, "b")
	wantKeysAfter(t, db, wantGap(t, db, position, "repaired"), "b")
	backUp(t, db, backupDir)
}

func TestBackupsAreOfOneStore(t *testing.T) {
	o := tiny(vfs.NewMem())
	db := open(t, memDir, o)
	putKeys(t, db, "ours")
	backUp(t, db, backupDir)
	_, err := open(t, "/other", o).Backup(t.Context(), backupDir)
	wantErr(t, "another store's Backup", err, soch.ErrOtherStore)

	restored := restoreInPlace(t, backupDir, "/restored", o)
	wantContents(t, restored, map[string]string{"ours": ""})
	if info := backUp(t, restored, backupDir); info.ID != 2 || restored.ID() != db.ID() || db.ID() == "" {
		t.Errorf("backup %d is of store %q, and the first of %q", info.ID, restored.ID(), db.ID())
	}
}

func TestBackupsOfFormat1LetTheirStoresIn(t *testing.T) {
	for _, order := range [][]string{{"original", "restored"}, {"restored", "original"}} {
		original := fixture(t, "v1/store", nil)
		dirs := map[string]string{"original": original, "restored": original + "-restored"}
		dest := original + "-backups"
		reader := open(t, original, &soch.Options{ReadOnly: true})
		backUp(t, reader, dest)
		finish(t, reader)
		_, err := soch.Restore(t.Context(), dest, 0, dirs["restored"], nil)
		check(t, err)

		stranger := open(t, t.TempDir(), nil)
		_, err = stranger.Backup(t.Context(), dest)
		wantErr(t, "a new store's Backup", err, soch.ErrOtherStore)
		for _, name := range slices.Concat(order, order) {
			db := open(t, dirs[name], nil)
			backUp(t, db, dest)
			finish(t, db)
		}
		_, err = open(t, fixture(t, "v1-wedged", nil), nil).Backup(t.Context(), dest)
		wantErr(t, "another old store's Backup", err, soch.ErrOtherStore)
	}
}

func TestStoreOfFormat1GetsItsIDFromAWriter(t *testing.T) {
	dir := fixture(t, "v1/store", nil)
	untouched := staysUntouched(t, dir)
	reader := open(t, dir, &soch.Options{ReadOnly: true})
	check(t, errors.Join(reader.Refresh(), reader.Verify(t.Context())))
	untouched(dir)
	position := reader.Seq()
	if reader.ID() != "" {
		t.Errorf("the id is %q already", reader.ID())
	}

	ids := map[string]bool{}
	for _, key := range []string{"first", "second"} {
		db := open(t, dir, nil)
		putKeys(t, db, key)
		ids[db.ID()] = true
		finish(t, db)
		check(t, reader.Refresh())
		ids[reader.ID()] = true
	}
	wantKeysAfter(t, reader, position, "first", "second")
	if len(ids) != 1 || ids[""] {
		t.Errorf("the ids are %q", slices.Collect(maps.Keys(ids)))
	}
}

func TestDamagedBackupDoesNotBarTheOthers(t *testing.T) {
	for _, content := range []string{"", "{}", "null", `{"version": 1, "time": 5}`, `{"version": 99}`} {
		o := tiny(vfs.NewMem())
		db := open(t, memDir, o)
		for _, key := range []string{"a", "b", "c"} {
			putKeys(t, db, key)
			backUp(t, db, backupDir)
		}
		check(t, writeFile(o.FS, backupDir+"/backup-000002/BACKUP.json", []byte(content)))
		check(t, writeFile(o.FS, backupDir+"/backup-000004", nil))
		for id, keys := range map[int]int{0: 3, 1: 1, 2: 2} {
			dir := fmt.Sprint("/restored-", id)
			info, err := soch.Restore(t.Context(), backupDir, id, dir, o)
			if id == 2 && strings.Contains(content, "99") {
				wantErr(t, "a backup of a later release", err, errors.ErrUnsupported)
				continue
			}
			check(t, err)
			if all, err := contents(open(t, dir, o)); err != nil || len(all) != keys || info.Seq != uint64(keys) {
				t.Errorf("backup %d is at %d and has %q, %v", id, info.Seq, all, err)
			}
		}
		check(t, o.FS.Remove(backupDir+"/backup-000003/MANIFEST"))
		backUp(t, db, backupDir)
		list, err := soch.ListBackups(backupDir, o)
		if err != nil || len(list) != 4 || list[0].Err != nil || list[1].Err == nil {
			t.Errorf("the list is %+v, %v", list, err)
		}
	}
}

func TestRepairLeavesOutTheLogOfAnotherStore(t *testing.T) {
	killed := func(key string) *vfs.Mem {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		putKeys(t, db, "flushed")
		check(t, errors.Join(db.Flush(), db.Put([]byte(key), nil), db.Sync()))
		return mem.Clone()
	}
	const log = memDir + "/000002.log"
	others, err := readFile(killed("theirs"), log)
	check(t, err)
	o := tiny(killed("ours"))
	check(t, writeFile(o.FS, log, others))
	report, err := soch.Repair(t.Context(), memDir, "/repaired", o)
	if err != nil || len(report.Losses) == 0 {
		t.Errorf("the report is %+v, %v", report, err)
	}
	wantContents(t, open(t, "/repaired", o), map[string]string{"flushed": ""})
}
