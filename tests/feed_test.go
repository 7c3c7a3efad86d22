package tests

import (
	"bytes"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func TestVerifyLeavesTheRetentionAlone(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	// The retention is set whenever Verify has opened a manifest and is about to read it.
	var setting atomic.Bool
	var want int64
	mem.Intercept(func(op vfs.Op) error {
		if op.Kind != vfs.OpRead || !strings.HasSuffix(op.Path, "MANIFEST") || want >= 2 || setting.Swap(true) {
			return nil
		}
		defer setting.Store(false)
		want++
		return db.SetRetention(want)
	})
	check(t, db.Verify(t.Context()))
	mem.Intercept(nil)
	if got := db.Retention(); got != want || want == 0 {
		t.Errorf("the retention is %d, and was set to %d", got, want)
	}
}

func TestFeedLeavesAReadOnlyHandleAsItIs(t *testing.T) {
	o := tiny(vfs.NewMem())
	db := open(t, memDir, o)
	check(t, db.SetRetention(1<<20))
	putKeys(t, db, "old")
	reader := open(t, memDir, readOnly(o))
	start := reader.Seq()
	putKeys(t, db, "new")
	ks := keyspace(t, db, "later/", nil)
	created := db.Seq()
	check(t, errors.Join(ks.Put([]byte("key"), nil), db.SetRetention(2<<20), db.Sync()))

	wantKeysAfter(t, reader, start, "new", "later/key")
	wantKeysAfter(t, reader, created, "later/key")
	wantGap(t, reader, db.Seq()+1, "ahead")
	check(t, reader.Verify(t.Context()))
	wantContents(t, reader, map[string]string{"old": ""})
	names, err := reader.Keyspaces()
	if err != nil || len(names) != 1 || reader.Seq() != start || reader.Retention() != 1<<20 {
		t.Errorf("it is at %d with a retention of %d and the keyspaces %q, %v",
			reader.Seq(), reader.Retention(), names, err)
	}
}

func TestFeedHasNoGapWhileAWriterRecovers(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem})
	check(t, db.SetRetention(1<<30))
	const n = 2000
	fill(t, db, n)
	killed := mem.Clone()

	// The next writer has smaller memtables, so it flushes the log in several parts.
	var mu sync.Mutex
	var moments []*vfs.Mem
	killed.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpCreate {
			mu.Lock()
			defer mu.Unlock()
			moments = append(moments, killed.Clone())
		}
		return nil
	})
	finish(t, open(t, memDir, tiny(killed)))

	var partial bool
	for _, disk := range moments {
		keys, err := keysAfter(t, open(t, memDir, readOnly(tiny(disk))), 0)
		check(t, err)
		partial = partial || len(keys) > 0 && len(keys) < n
		// A second crash there loses nothing of the feed either.
		if keys, err = keysAfter(t, open(t, memDir, tiny(disk.Clone())), 0); err != nil || len(keys) != n {
			t.Fatalf("the feed has %d commits, %v", len(keys), err)
		}
	}
	if !partial {
		t.Error("no reader came in the midst of the recovery")
	}
}

func TestGapsGiveTheirTrueReasons(t *testing.T) {
	for reason, makeGap := range map[string]func(t *testing.T, db *soch.DB, mem *vfs.Mem){
		"older than the retention": func(t *testing.T, db *soch.DB, _ *vfs.Mem) {
			putKeys(t, db, "missed")
			check(t, errors.Join(db.Flush(), db.SetRetention(1)))
		},
		"the feed was off": func(t *testing.T, db *soch.DB, _ *vfs.Mem) {
			check(t, db.SetRetention(0))
			putKeys(t, db, "missed")
			check(t, errors.Join(db.Flush(), db.SetRetention(1<<30)))
		},
		"a bulk load came next, and": func(t *testing.T, db *soch.DB, _ *vfs.Mem) {
			l, err := db.NewLoader(t.Context())
			check(t, err)
			check(t, errors.Join(l.Put([]byte("missed"), nil), l.Commit()))
		},
		"log of the next commits failed": func(t *testing.T, db *soch.DB, mem *vfs.Mem) {
			var broken atomic.Bool
			broken.Store(true)
			failing(mem, &broken, vfs.OpSync, ".log")
			putKeys(t, db, "missed")
			wantErr(t, "Sync", db.Sync(), syscall.EIO)
			check(t, db.Flush())
			broken.Store(false)
		},
	} {
		t.Run(reason, func(t *testing.T) {
			mem := vfs.NewMem()
			db := open(t, memDir, tiny(mem))
			check(t, db.SetRetention(1<<30))
			putKeys(t, db, "seen")
			position := db.Seq()
			check(t, db.Flush())
			makeGap(t, db, mem)
			putKeys(t, db, "next")
			finish(t, db)
			reader := open(t, memDir, readOnly(tiny(mem)))
			wantKeysAfter(t, reader, wantGap(t, reader, position, reason), "next")
		})
	}
}

func TestDamagedLogIsNeitherAGapNorTheEnd(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(1<<30))
	putKeys(t, db, "first", "second", "third")
	check(t, db.Sync())
	const path = memDir + "/000001.log"
	content, err := readFile(mem, path)
	check(t, err)
	f, err := mem.OpenWritable(path)
	check(t, err)
	_, err = f.WriteAt([]byte("S"), int64(bytes.Index(content, []byte("second"))))
	check(t, errors.Join(err, f.Close()))
	_, err = keysAfter(t, db, 0)
	check(t, db.Close())
	wantErr(t, "Changes", err, soch.ErrCorrupt)
}
