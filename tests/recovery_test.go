package tests

import (
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// These tests recover logs that fill many of the new writer's memtables.

// longLog is a store whose writer was killed with all its commits in two synced logs.
type longLog struct {
	disk *vfs.Mem
	keys []string // in the order of their commits
	want map[string]string
}

// killWithLongLog fills one and a half memtables of the given size, and lets no flush succeed.
func killWithLongLog(t *testing.T, memtableSize, retention int64) longLog {
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem, MemtableSize: memtableSize})
	check(t, db.SetRetention(retention))
	mem.Intercept(failTables)
	defer mem.Intercept(nil)
	log := longLog{want: map[string]string{}}
	for _, i := range seeds.New(1).Perm(int(memtableSize / 700)) {
		key := numbered(i)
		value := valueOf(i, 1000)
		check(t, db.Put(key, value))
		log.keys = append(log.keys, string(key))
		log.want[string(key)] = string(value)
	}
	check(t, db.Sync())
	log.disk = mem.Clone()
	return log
}

func failTables(op vfs.Op) error {
	if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".sst") {
		return syscall.EIO
	}
	return nil
}

func (l longLog) wantAll(t *testing.T, db *soch.DB) {
	t.Helper()
	got, err := contents(db)
	check(t, err)
	if !maps.Equal(got, l.want) {
		t.Fatalf("the store has %d keys and should have %d, or their values differ", len(got), len(l.want))
	}
}

func (l longLog) wantFeed(t *testing.T, db *soch.DB) {
	t.Helper()
	keys, gaps, _, err := followFeed(t, db, 0)
	if err != nil || len(gaps) > 0 || !slices.Equal(keys, l.keys) {
		t.Fatalf("the feed has %d of %d commits, the gaps %v and the error %v", len(keys), len(l.keys), gaps, err)
	}
}

func TestLongRecoveryLeavesFewRuns(t *testing.T) {
	log := killWithLongLog(t, 4<<20, 0)
	db := open(t, memDir, tiny(log.disk))
	if runs := len(stats(t, db).Levels); runs >= 24 {
		t.Errorf("recovery has left %d runs, at which writers are slowed", runs)
	}
	log.wantAll(t, db)
}

func TestCrashAtAnyStepOfALongRecoveryLosesNothing(t *testing.T) {
	for _, retention := range []int64{0, 1 << 30} {
		log := killWithLongLog(t, 256<<10, retention)
		var mu sync.Mutex
		var crashes []*vfs.Mem
		log.disk.Intercept(func(op vfs.Op) error {
			if op.Kind != vfs.OpRead && op.Kind != vfs.OpOpen {
				mu.Lock()
				defer mu.Unlock()
				crashes = append(crashes, log.disk.Clone(), log.disk.PowerCut(uint64(len(crashes))))
			}
			return nil
		})
		finish(t, open(t, memDir, tiny(log.disk)))
		log.disk.Intercept(nil)
		for _, disk := range append(crashes, log.disk) {
			reader := open(t, memDir, readOnly(tiny(disk)))
			log.wantAll(t, reader)
			if retention > 0 {
				// A power cut can take the last sync mark, and a reader's feed then ends early.
				keys, gaps, _, err := followFeed(t, reader, 0)
				if err != nil || len(gaps) > 0 || !slices.Equal(keys, log.keys[:len(keys)]) {
					t.Fatalf("a reader's feed has %d commits, the gaps %v and the error %v", len(keys), gaps, err)
				}
			}
			finish(t, reader)
			db := open(t, memDir, tiny(disk))
			log.wantAll(t, db)
			if retention > 0 {
				log.wantFeed(t, db)
			}
			finish(t, db)
		}
	}
}

func TestFaultAtAnyStepOfALongRecoveryLosesNothing(t *testing.T) {
	log := killWithLongLog(t, 256<<10, 1<<30)
	for failAt, reached := int64(1), true; reached; failAt++ {
		disk := log.disk.Clone()
		var ops atomic.Int64
		disk.Intercept(func(vfs.Op) error {
			if ops.Add(1) == failAt {
				return syscall.EIO
			}
			return nil
		})
		db, err := soch.Open(memDir, tiny(disk))
		disk.Intercept(nil)
		reached = ops.Load() >= failAt
		if err != nil {
			wantErr(t, "Open", err, syscall.EIO)
			db = open(t, memDir, tiny(disk))
		}
		log.wantAll(t, db)
		check(t, db.Flush())
		log.wantFeed(t, db)
		finish(t, db)
		if n := disk.Handles(); n > 0 {
			t.Fatalf("a fault at operation %d leaves %d files open", failAt, n)
		}
	}
}

func TestDamageAtTheEndOfALongLogLeavesTheStoreAsItWas(t *testing.T) {
	log := killWithLongLog(t, 1<<20, 0)
	path := filepath.Join(memDir, "000002.log")
	content, err := readFile(log.disk, path)
	check(t, err)
	content[strings.Index(string(content), log.keys[len(log.keys)-1])] ^= 1
	check(t, writeFile(log.disk, path, content))
	log.disk.Intercept(func(op vfs.Op) error {
		changes := []vfs.OpKind{vfs.OpCreate, vfs.OpWrite, vfs.OpTruncate, vfs.OpRename, vfs.OpRemove}
		if slices.Contains(changes, op.Kind) {
			t.Errorf("Open does a %v of %s", op.Kind, op.Path)
		}
		return nil
	})
	_, err = soch.Open(memDir, tiny(log.disk))
	wantErr(t, "Open", err, soch.ErrCorrupt)
}

func TestLongRecoveryOnAFullDiskServesReads(t *testing.T) {
	log := killWithLongLog(t, 1<<20, 1<<30)
	_, used := usage(t, log.disk, memDir)
	for _, room := range []int64{0, 200 << 10} {
		disk := log.disk.Clone()
		disk.SetCapacity(used + room)
		db := open(t, memDir, tiny(disk))
		log.wantAll(t, db)
		disk.SetCapacity(1 << 40)
		check(t, db.Flush())
		log.wantAll(t, db)
		log.wantFeed(t, db)
		check(t, db.Put([]byte("new"), nil))
	}
}

func TestLongRecoveryFlushesByTheLatestCatalog(t *testing.T) {
	const n = 1000
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem})
	for i := range n { // The keyspaces lie beyond what the first memtables hold.
		check(t, db.Put(numbered(i), make([]byte, 200)))
	}
	raw := keyspace(t, db, "raw", nil)
	counts := keyspace(t, db, "counts", &soch.KeyspaceOptions{Merge: soch.Counter()})
	dropped := keyspace(t, db, "dropped", nil)
	for i := range n {
		check(t, raw.Put(numbered(i), make([]byte, 1000)))
		check(t, errors.Join(counts.Merge(counterKey, []byte("1")), dropped.Put(numbered(i), nil)))
	}
	keyspace(t, db, "raw", &soch.KeyspaceOptions{Compression: soch.NoCompression})
	check(t, db.DropKeyspace("dropped"))

	db = open(t, memDir, tiny(mem.Clone()))
	if size := stats(t, db).TableBytes; size < n*1000 {
		t.Errorf("the tables have %d bytes, so some of the raw keyspace is compressed", size)
	}
	wantValue(t, keyspace(t, db, "counts", nil), counterKey, []byte(strconv.Itoa(n)))
	if skipped := stats(t, db).SkippedEntries; skipped > 0 {
		t.Errorf("a get has merged %d operands, which the flushes should have folded", skipped)
	}
	wantAbsent(t, keyspace(t, db, "dropped", nil), numbered(0))
}
