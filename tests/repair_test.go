package tests

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

const repairedDir = separator + "repaired"

// mustRepair repairs, and fails the test if that changes the original.
func mustRepair(t *testing.T, o *soch.Options) (soch.RepairReport, *soch.DB) {
	t.Helper()
	disk := o.FS.(*vfs.Mem)
	disk.Intercept(func(op vfs.Op) error {
		reads := []vfs.OpKind{vfs.OpOpen, vfs.OpRead, vfs.OpMap, vfs.OpList}
		if strings.HasPrefix(op.Path, memDir) && !slices.Contains(reads, op.Kind) {
			t.Errorf("a repair did %v to %s", op.Kind, op.Path)
		}
		return nil
	})
	report, err := soch.Repair(t.Context(), memDir, repairedDir, o)
	check(t, err)
	// The new store is on disk when Repair returns.
	after := *o
	after.FS = disk.PowerCut(uint64(len(t.Name())+len(report.Losses)) * 7919)
	db, err := soch.Open(repairedDir, &after)
	check(t, err)
	return report, db
}

// TestRepairSweep wants every key to be right unless the report says otherwise.
func TestRepairSweep(t *testing.T) {
	seeds.Run(t, quick(1, 2, 4), func(t *testing.T, rng *rand.Rand) {
		v := newVictim(t, rng)
		for _, d := range v.damages(t, rng, quick(300, 30, 2)) {
			report, db := mustRepair(t, v.damaged(t, d))
			wrong, err := v.judgeRepair(db, report, d)
			if err != nil {
				t.Fatalf("%s: %v; the report is %+v", d.name, err, report)
			}
			// One flipped bit costs a block or a record at most.
			// Without the manifest, only the twenty keys of the partial compaction can be off.
			if strings.Contains(d.name, "flip") && wrong > 20 || strings.HasPrefix(d.name, "MANIFEST") && wrong > 20 {
				t.Fatalf("%s: %d keys are wrong", d.name, wrong)
			}
			finish(t, db)
		}
	})
}

func (v *victim) judgeRepair(db *soch.DB, report soch.RepairReport, d damage) (wrong int, err error) {
	want := v.want
	if d.mayLoseLog {
		want = v.beforeLog
	}
	for ksIndex, name := range historyKeyspaces {
		if !slices.Contains(report.Keyspaces, name) {
			if !report.NamesLost {
				return 0, fmt.Errorf("keyspace %q is gone without a word", name)
			}
			name = "recovered-2"
			if !slices.Contains(report.Keyspaces, name) {
				continue
			}
		}
		ks, err := db.Keyspace(name, nil)
		if err != nil {
			return 0, err
		}
		got, err := contents(ks)
		if err != nil {
			return 0, err
		}
		for _, key := range v.keys {
			value, present := got[string(key)]
			if value == want[ksIndex][string(key)] {
				continue
			}
			wrong++
			if !slices.ContainsFunc(report.Losses, func(l soch.Loss) bool {
				return l.Keyspace == name && (l.Stale || !present) && strings.Contains(l.Cause, d.path) &&
					bytes.Compare(l.Range.Start, key) <= 0 &&
					(l.Range.End == nil || bytes.Compare(key, l.Range.End) < 0)
			}) {
				return 0, fmt.Errorf("%q in %q is wrong, and not listed", key, name)
			}
		}
	}
	return wrong, nil
}

func TestRepairSavesWhatLiesAroundTheDamage(t *testing.T) {
	const n = 3000
	o := &soch.Options{FS: vfs.NewMem(), MemtableSize: 1 << 20}
	db := open(t, memDir, o)
	fill(t, db, n)
	check(t, db.Flush())
	for i := range 100 {
		check(t, errors.Join(db.Put(numbered(n+i), valueOf(n+i, 100)), db.Sync()))
	}
	killed := o.FS.(*vfs.Mem).Clone()
	flip := func(at int) func([]byte) []byte {
		return func(b []byte) []byte {
			b[(len(b)+at)%len(b)] ^= 1
			return b
		}
	}
	for name, c := range map[string]struct {
		file             string
		harm             func([]byte) []byte
		atLeast, inDoubt int
	}{
		"nothing":            {"LOCK", slices.Clone[[]byte], n + 100, 0},
		"the footer":         {"000001.sst", flip(-10), n + 100, 0},
		"the block index":    {"000001.sst", flip(-1000), n + 100, 0},
		"a block":            {"000001.sst", flip(50000), n + 75, 1},
		"half of a table":    {"000001.sst", func(b []byte) []byte { return b[:len(b)/2] }, n / 2, 1},
		"a log record":       {"000002.log", flip(3000), n + 99, 1},
		"the log's salt":     {"000002.log", flip(26), n + 100, 1},
		"the whole manifest": {"MANIFEST", func([]byte) []byte { return nil }, n + 100, 1},
	} {
		t.Run(name, func(t *testing.T) {
			disk := killed.Clone()
			b, err := readFile(disk, memDir+"/"+c.file)
			check(t, errors.Join(err, writeFile(disk, memDir+"/"+c.file, c.harm(b))))
			report, db := mustRepair(t, &soch.Options{FS: disk})
			got, err := contents(db)
			check(t, err)
			if len(got) < c.atLeast || len(report.Losses) != c.inDoubt {
				t.Errorf("%d keys saved, with the report %+v", len(got), report)
			}
			for i := range n + 100 {
				if value, ok := got[string(numbered(i))]; ok && value != string(valueOf(i, 100)) {
					t.Fatalf("key %d has a wrong value", i)
				}
			}
			finish(t, db)
		})
	}
}

// A repair that cannot write, or cannot open, must not pass that off as damage.
func TestRepairStopsAtFailuresThatAreNotDamage(t *testing.T) {
	v := newVictim(t, seeds.New(1))
	for n := 1; ; n++ {
		disk := v.disk.Clone()
		count := 0
		disk.Intercept(func(op vfs.Op) error {
			count++
			if count != n {
				return nil
			} else if strings.HasPrefix(op.Path, memDir) {
				return syscall.EMFILE
			}
			return syscall.EIO
		})
		report, err := soch.Repair(t.Context(), memDir, repairedDir, &soch.Options{FS: disk})
		if count < n {
			check(t, err)
			if len(report.Losses) > 0 || n < 20 {
				t.Errorf("%d operations, and the report %+v", count, report)
			}
			return
		}
		if err == nil || disk.Handles() != 0 {
			t.Fatalf("with operation %d failed: %+v, %v, %d handles open", n, report, err, disk.Handles())
		}
	}
}

// A new store that has its manifest is whole.
func TestPowerCutsDuringRepair(t *testing.T) {
	v := newVictim(t, seeds.New(1))
	rng := seeds.New(2)
	var disks []*vfs.Mem
	v.disk.Intercept(func(vfs.Op) error {
		for range 20 {
			disks = append(disks, v.disk.PowerCut(rng.Uint64()))
		}
		return nil
	})
	_, err := soch.Repair(t.Context(), memDir, repairedDir, &soch.Options{FS: v.disk})
	check(t, err)
	whole := 0
	for _, disk := range disks {
		if _, err := readFile(disk, repairedDir+"/MANIFEST"); err == nil {
			db := open(t, repairedDir, &soch.Options{FS: disk})
			_, err := v.judgeRepair(db, soch.RepairReport{Keyspaces: historyKeyspaces[:]}, damage{})
			check(t, err)
			finish(t, db)
			whole++
		}
	}
	if whole == 0 {
		t.Error("no cut came late enough")
	}
}

// The manifest is lost at each step of a flush that writes several tables.
func TestRepairWithoutAManifestKeepsAHalfFlushedLog(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem, MemtableSize: 1 << 20})
	other := keyspace(t, db, "other", nil)
	for i := range 2000 {
		check(t, errors.Join(db.Put(numbered(i), valueOf(i, 100)), other.Put(numbered(i), valueOf(i, 100))))
	}
	var disks []*vfs.Mem
	mem.Intercept(func(op vfs.Op) error {
		if strings.HasSuffix(op.Path, ".sst") {
			disks = append(disks, mem.Clone())
		}
		return nil
	})
	check(t, db.Flush())
	mem.Intercept(nil)
	for _, disk := range disks {
		check(t, disk.Remove(memDir+"/MANIFEST"))
		_, repaired := mustRepair(t, &soch.Options{FS: disk})
		for _, name := range historyKeyspaces {
			if got, err := contents(keyspace(t, repaired, name, nil)); len(got) != 2000 || err != nil {
				t.Fatalf("%d keys in %q, %v", len(got), name, err)
			}
		}
		finish(t, repaired)
	}
}

func TestRepairDoesNotWriteIntoTheOriginalThroughALink(t *testing.T) {
	dir := t.TempDir()
	link := t.TempDir() + "/link"
	finish(t, open(t, dir, nil))
	symlink(t, dir, link)
	_, repairErr := soch.Repair(t.Context(), link, dir+"/new", nil)
	if repairErr == nil || !strings.Contains(repairErr.Error(), "outside it") {
		t.Errorf("got %v", repairErr)
	}
}

// The fixture has every feature: a bulk load, operands, expiry, large values,
// range deletes in its log and a dropped keyspace.
func TestRepairOfASoundStoreIsExact(t *testing.T) {
	out := t.TempDir()
	o := &soch.Options{Clock: fixtureClock}
	report, err := soch.Repair(t.Context(), fixture(t, "v1/store", writeStoreFixture), out, o)
	check(t, err)
	if len(report.Losses) > 0 || len(report.Keyspaces) != len(fixtureKeyspaces)+2 {
		t.Errorf("%+v", report)
	}
	wantFeatures(t, open(t, out, o), false)
}
