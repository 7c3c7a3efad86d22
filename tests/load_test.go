package tests

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func newLoader(ctx context.Context, t *testing.T, db *soch.DB) *soch.Loader {
	t.Helper()
	l, err := db.NewLoader(ctx)
	check(t, err)
	t.Cleanup(func() { check(t, l.Close()) })
	return l
}

// The input is many times the budget, so it takes more than one pass.
func TestBulkLoadIsAllAtOnce(t *testing.T) {
	n := quick(30000, 150000, 1000000)
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem, MemoryBudget: 1 << 20})
	other := keyspace(t, db, "other", nil)
	l := newLoader(t.Context(), t, db)
	if _, err := db.NewLoader(t.Context()); err == nil {
		t.Error("a second load began")
	}
	check(t, l.Put(numbered(0), []byte("replaced later in the load")))
	for _, i := range seeds.New(1).Perm(n) {
		check(t, l.In([]*soch.Keyspace{keyspace(t, db, "", nil), other}[i%2]).Put(numbered(i), valueOf(i, 60)))
	}
	check(t, db.Put(numbered(2), []byte("replaced by the load")))
	before, err := db.Snapshot()
	check(t, err)
	seen := make(chan int)
	go func() {
		for {
			keys := 0
			err := db.View(func(tx *soch.Tx) error {
				for _, i := range []int{0, n - 2} {
					if _, err := tx.Get(numbered(i)); err == nil {
						keys++
					}
				}
				_, err := tx.In(other).Get(numbered(1))
				return err
			})
			if err == nil || keys > 0 {
				seen <- keys * map[bool]int{true: 1}[err == nil]
				return
			}
		}
	}()
	check(t, l.Commit())
	if <-seen != 2 {
		t.Error("a reader saw part of the load")
	}
	wantErr(t, "Put after Commit", l.Put(nil, nil), soch.ErrClosed)
	if s := stats(t, db); countKeys(t, before) != 1 || s.FlushedBytes > 1000 || s.LoadedBytes == 0 {
		t.Errorf("the snapshot has %d keys; %+v", countKeys(t, before), s)
	}
	check(t, before.Close())
	disk := mem.PowerCut(1)
	if report, err := soch.Repair(t.Context(), memDir, repairedDir, tiny(disk)); len(report.Losses) > 0 || err != nil {
		t.Errorf("a repair: %+v, %v", report, err)
	}
	after := open(t, memDir, tiny(disk))
	for _, i := range []int{0, 2, n - 2} {
		wantValue(t, after, numbered(i), valueOf(i, 60))
	}
	if got := countKeys(t, after) + countKeys(t, keyspace(t, after, "other", nil)); got != n {
		t.Errorf("%d keys of %d", got, n)
	}
}

func TestBulkLoadThatFailsLeavesNothing(t *testing.T) {
	for want, spoil := range map[error]func(*vfs.Mem, *soch.DB, context.CancelFunc){
		context.Canceled:   func(_ *vfs.Mem, _ *soch.DB, cancel context.CancelFunc) { cancel() },
		syscall.ENOSPC:     func(mem *vfs.Mem, _ *soch.DB, _ context.CancelFunc) { mem.SetCapacity(1 << 20) },
		soch.ErrNoKeyspace: func(_ *vfs.Mem, db *soch.DB, _ context.CancelFunc) { check(t, db.DropKeyspace("ks")) },
		soch.ErrClosed:     func(_ *vfs.Mem, db *soch.DB, _ context.CancelFunc) { check(t, db.Close()) },
	} {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		ctx, cancel := context.WithCancel(t.Context())
		l := newLoader(ctx, t, db)
		err := l.In(keyspace(t, db, "ks", nil)).Put(nil, nil)
		for i := 0; i < 30000 && err == nil; i++ {
			if i == 15000 {
				spoil(mem, db, cancel)
			}
			err = l.Put(numbered(i), valueOf(i, 100))
		}
		wantErr(t, "the load", errors.Join(err, l.Commit()), want)
		cancel()
		if err := db.Close(); !errors.Is(err, soch.ErrClosed) {
			check(t, err)
		}
		db = open(t, memDir, tiny(mem))
		_, used := usage(t, mem, memDir)
		used -= reserveBytes(t, mem, memDir)
		if countKeys(t, db) != 0 || used > 5000 {
			t.Errorf("%v: %d keys and %d bytes are left", want, countKeys(t, db), used)
		}
		finish(t, db)
		if mem.Handles() != 0 {
			t.Errorf("%v: %d handles are left", want, mem.Handles())
		}
	}
}

func TestLoadedKeyThatHasExpiredHidesTheOlderOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := open(t, memDir, tiny(vfs.NewMem()))
		l := newLoader(t.Context(), t, db)
		check(t, errors.Join(db.Put(nil, []byte("old")), l.PutTTL(nil, []byte("new"), time.Second)))
		time.Sleep(2 * time.Second)
		check(t, l.Commit())
		wantAbsent(t, db, nil)
	})
}

// At every step of a load, a reader's position tells whether it has the load.
func TestPositionNeverStandsForBothSidesOfALoad(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	l := newLoader(t.Context(), t, db)
	check(t, errors.Join(db.SetRetention(1<<20), db.Put([]byte("a"), nil), l.Put([]byte("b"), nil)))
	var mu sync.Mutex
	var disks []*vfs.Mem
	mem.Intercept(func(vfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		disks = append(disks, mem.Clone())
		return nil
	})
	check(t, l.Commit())
	mem.Intercept(nil)
	mu.Lock()
	defer mu.Unlock()
	for _, disk := range append(disks, mem.Clone()) {
		reader := open(t, memDir, readOnly(tiny(disk)))
		_, err := feedOf(t.Context(), db, reader.Seq())
		if hasLoad := countKeys(t, reader) == 2; hasLoad == errors.Is(err, soch.ErrGap) {
			t.Fatalf("at %d, with the load %v: %v", reader.Seq(), hasLoad, err)
		}
	}
}

func TestWriteAfterALoadInDoubtSurvives(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	l := newLoader(t.Context(), t, db)
	check(t, l.Put([]byte("loaded"), nil))
	var renames atomic.Int32 // of the manifest: the marker's flush, then the load
	mem.Intercept(func(op vfs.Op) error {
		renamesManifest := op.Kind == vfs.OpRename && strings.HasSuffix(op.Path, "MANIFEST")
		if renamesManifest && renames.Add(1) > 2 || op.Kind == vfs.OpSyncDir && renames.Load() >= 2 {
			return syscall.EIO
		}
		return nil
	})
	wantErr(t, "Commit", l.Commit(), syscall.EIO)
	check(t, db.Put([]byte("later"), nil))
	killed := mem.Clone()
	mem.Intercept(nil)
	wantValue(t, open(t, memDir, tiny(killed)), []byte("later"), nil)
}

// The drafts of a large load are never synced, and may be merged twice.
func TestBulkLoadOfManyDraftsSurvivesAPowerCut(t *testing.T) {
	for _, capacity := range []int64{1 << 40, 200 << 20} { // with room for raw drafts, and without
		mem := vfs.NewMem()
		mem.SetCapacity(capacity)
		db := open(t, memDir, &soch.Options{FS: mem, MemoryBudget: 1 << 20})
		l := newLoader(t.Context(), t, db)
		rng := seeds.New(1)
		want := map[string][]byte{}
		for i := range quick(8000, 70000, 200000) {
			key := numbered(rng.IntN(20000))
			value := valueOf(i, 500)
			if i%100 == 0 {
				value = valueOf(i, 10<<10)
			}
			check(t, l.Put(key, value))
			want[string(key)] = value
		}
		check(t, l.Commit())
		after := open(t, memDir, &soch.Options{FS: mem.PowerCut(1), ReadOnly: true})
		check(t, after.Verify(t.Context()))
		for key, value := range want {
			wantValue(t, after, []byte(key), value)
		}
		runs := len(stats(t, after).Levels)
		keys := countKeys(t, after)
		if runs != 1 || keys != len(want) {
			t.Errorf("%d runs with %d keys, want 1 with %d", runs, keys, len(want))
		}
	}
}
