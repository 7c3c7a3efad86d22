package tests

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// tenants is a budget and the stores that share it.
type tenants struct {
	*soch.Budget
	t *testing.T
	// allowance is the part of the budget that is for memtables.
	allowance int64
}

// newTenants returns a budget, which must be wholly free again when the test ends.
func newTenants(t *testing.T, bytes int64) tenants {
	budget, err := soch.NewBudget(bytes)
	check(t, err)
	t.Cleanup(func() {
		if s := budget.Stats(); s != (soch.BudgetStats{MemoryBudget: bytes, EarlyFlushes: s.EarlyFlushes}) {
			t.Errorf("with all stores closed: %+v", s)
		}
	})
	return tenants{Budget: budget, t: t, allowance: bytes * 5 / 8}
}

func (b tenants) options(fs vfs.FS) *soch.Options {
	return &soch.Options{FS: fs, SharedBudget: b.Budget}
}

// open opens n stores, each on a disk of its own.
func (b tenants) open(n int) (stores []*soch.DB) {
	for range n {
		stores = append(stores, open(b.t, memDir, b.options(vfs.NewMem())))
	}
	return stores
}

var kibibyte = valueOf(0, 1<<10)

// write puts so many KiB, and fails as soon as the memtables of all stores take more than limit. Held memory
// may take them past it, but then the rest have only an eighth of the allowance.
func (b tenants) write(db *soch.DB, from, kib int, limit int64) error {
	for i := from; i < from+kib; i++ {
		if err := db.Put(numbered(i), kibibyte); err != nil {
			return err
		}
		if s := b.Stats(); s.MemtableBytes > max(limit, s.HeldBytes+b.allowance/8) {
			return fmt.Errorf("the memtables take more than %d bytes: %+v", limit, s)
		}
	}
	return nil
}

func wantKeys(t *testing.T, db *soch.DB, want int) {
	t.Helper()
	all, err := contents(db)
	check(t, err)
	if len(all) != want {
		t.Fatalf("the store has %d keys, want %d", len(all), want)
	}
}

// together runs n calls of f at once.
func together(t *testing.T, n int, f func(i int) error) {
	t.Helper()
	errs := make([]error, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { errs[i] = f(i) })
	}
	running.Wait()
	check(t, errors.Join(errs...))
}

func TestSharedBudgetBoundsManyStores(t *testing.T) {
	// The clock stands still, so no store is flushed for being idle.
	synctest.Test(t, func(t *testing.T) {
		const each = 80
		n := quick(40, 200, 1000)
		budget := int64(n) * each << 10
		b := newTenants(t, budget)
		stores := b.open(n)
		together(t, len(stores), func(i int) error { return b.write(stores[i], 0, each, b.allowance) })
		var sum int64
		for _, db := range stores {
			wantKeys(t, db, each)
			sum += stats(t, db).MemtableBytes
		}
		if s := b.Stats(); sum > b.allowance || s.EarlyFlushes == 0 || s.Stores != n || s.MemoryBytes > budget {
			t.Errorf("the stores have %d bytes in memtables; %+v", sum, s)
		}
		if s := stats(t, stores[0]); s.MemoryBudget != budget || s.MemoryBytes < s.MemtableBytes {
			t.Errorf("one store shows %+v", s)
		}
	})
}

func TestSharedBudgetLeavesASmallFixedCost(t *testing.T) {
	if raceDetector || runtime.GOOS == "windows" {
		t.Skip("memtables and the cache lie on the heap in this build")
	}
	const n = 20
	heap := func() int64 {
		runtime.GC()
		runtime.GC() // The second collection empties each sync.Pool.
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	b := newTenants(t, 16<<20)
	value := make([]byte, 256<<10)
	before := heap()
	for range n {
		db := open(t, t.TempDir(), b.options(nil))
		check(t, errors.Join(db.Put([]byte("key"), value), db.Flush()))
	}
	if each := (heap() - before - b.Stats().BufferBytes) / n; each > 32<<10 {
		t.Errorf("a store keeps %d bytes of heap", each)
	}
}

func TestSharedBudgetLetsABusyStoreGrow(t *testing.T) {
	// The clock stands still, so no store is flushed for being idle.
	synctest.Test(t, func(t *testing.T) {
		const budget = 16 << 20
		b := newTenants(t, budget)
		stores := b.open(50)
		for _, idle := range stores[1:] {
			check(t, b.write(idle, 0, 110, b.allowance)) // Together they nearly reach the point where flushes start.
		}
		check(t, errors.Join(b.write(stores[0], 0, 6<<10, b.allowance), stores[0].Flush()))
		// With all flushes over, nothing but the idle stores could keep the next memtable small.
		before := stats(t, stores[0]).FlushedBytes
		check(t, b.write(stores[0], 0, budget/4>>10*9/10, b.allowance))
		if s := stats(t, stores[0]); s.FlushedBytes != before || s.Memtables != 1 {
			t.Errorf("a memtable was flushed before it was full: %+v", s)
		}
	})
}

func TestSharedBudgetOutlastsFailingFlushes(t *testing.T) {
	for _, failing := range []int{1, 6} {
		b := newTenants(t, 2<<20)
		var disks []*vfs.Mem
		var broken []*soch.DB
		for range failing {
			disk := vfs.NewMem()
			disks = append(disks, disk)
			broken = append(broken, open(t, memDir, b.options(disk)))
			disk.Intercept(noRoomForTables)
		}
		for _, db := range broken {
			wantErr(t, "a put", b.write(db, 0, 4<<10, b.allowance), syscall.ENOSPC)
		}
		if s := b.Stats(); s.HeldBytes == 0 || failing == 1 && s.HeldBytes > b.allowance*7/8 {
			t.Errorf("with %d failing: %+v", failing, s)
		}
		healthy := b.open(3)
		together(t, len(healthy), func(i int) error { return b.write(healthy[i], 0, 1000, b.allowance) })

		for i, db := range broken {
			disks[i].Intercept(func(vfs.Op) error { return nil })
			check(t, db.Flush())
			check(t, db.Put([]byte("key"), nil))
		}
		eventually(t, "no memory is held", func() bool { return b.Stats().HeldBytes == 0 })
	}
}

func noRoomForTables(op vfs.Op) error {
	if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".sst") {
		return syscall.ENOSPC
	}
	return nil
}

func TestSharedBudgetOutlastsLeakedIterators(t *testing.T) {
	b := newTenants(t, 2<<20)
	stores := b.open(2)
	var leaked []*soch.Iter
	for b.Stats().HeldBytes < 2<<20 {
		check(t, b.write(stores[0], 0, 100, b.allowance))
		it := stores[0].NewIter(soch.Range{})
		it.First()
		leaked = append(leaked, it)
		check(t, stores[0].Flush())
	}
	check(t, stores[0].Close())
	check(t, b.write(stores[1], 0, 2000, b.allowance))
	for _, it := range leaked {
		_ = it.Close() // The store is closed.
	}
	eventually(t, "no memory is held", func() bool { return b.Stats().HeldBytes == 0 })
}

func TestSharedBudgetTakesBatchesLargerThanItself(t *testing.T) {
	b := newTenants(t, 1<<20)
	stores := b.open(4)
	value := valueOf(1, 2<<20)
	together(t, len(stores), func(i int) error {
		// Only one such value is in memory at a time, but for one that a compaction holds for a moment.
		return errors.Join(stores[i].Put([]byte("large"), value), b.write(stores[i], 0, 100, 5<<20))
	})
	for _, db := range stores {
		wantValue(t, db, []byte("large"), value)
	}
}

func TestSharedBudgetLendsTheCacheToLoads(t *testing.T) {
	const n = 3000
	b := newTenants(t, 32<<20)
	stores := b.open(7)
	other := stores[0]
	var loaders []*soch.Loader
	for _, db := range stores[1:] {
		loader, err := db.NewLoader(t.Context())
		check(t, err)
		loaders = append(loaders, loader)
		if len(loaders) > 1 {
			continue
		}
		// The first load leaves half of the cache.
		fill(t, other, n)
		check(t, other.Flush())
		for i := range 4 * n {
			_, err := other.Get(numbered(i / 4))
			check(t, err)
		}
		if s := b.Stats(); s.LoadBytes != 4<<20 || s.CacheBytes == 0 {
			t.Errorf("with one load: %+v", s)
		}
	}
	if s := b.Stats(); s.LoadBytes != 8<<20+2*256<<10 || s.CacheBytes != 0 {
		t.Errorf("with more loads than the cache has room for: %+v", s)
	}
	check(t, b.write(other, 0, n, b.allowance))
	check(t, other.Compact(t.Context(), soch.Range{}))
	together(t, len(loaders), func(i int) error {
		for _, k := range seeds.New(uint64(i)).Perm(n) {
			if err := loaders[i].Put(numbered(k), kibibyte); err != nil {
				return err
			}
		}
		return loaders[i].Commit()
	})
	for _, db := range stores {
		wantKeys(t, db, n)
	}
}

func TestSharedCacheKeepsStoresApart(t *testing.T) {
	b := newTenants(t, 4<<20)
	b.open(1) // It keeps the cache alive while the others come and go.
	for tenant := range 4 {
		db := b.open(1)[0]
		value := []byte(strings.Repeat(fmt.Sprint(tenant), 200))
		check(t, errors.Join(db.Put([]byte("key"), value), db.Flush()))
		before := stats(t, db).CacheHits
		for range 5 {
			wantValue(t, db, []byte("key"), value)
		}
		if stats(t, db).CacheHits == before {
			t.Error("the cache was not used")
		}
		finish(t, db)
	}
}

func TestSharedBudgetWhileStoresOpenAndClose(t *testing.T) {
	const rounds = 5
	b := newTenants(t, 1<<20)
	together(t, 12, func(i int) error {
		options := b.options(vfs.NewMem())
		for round := range rounds {
			db, err := soch.Open(memDir, options)
			if err != nil {
				return err
			}
			if err := b.write(db, 50*round, 50, b.allowance); err != nil {
				return errors.Join(err, db.Close())
			}
			// Close meets a writer, which is often waiting for memory.
			stopped := make(chan error)
			go func() { stopped <- b.write(db, 1000, 1<<20, b.allowance) }()
			_, getErr := db.Get(numbered(0))
			closeErr := db.Close()
			if err := <-stopped; !errors.Is(err, soch.ErrClosed) || getErr != nil || closeErr != nil {
				return fmt.Errorf("put: %w; get: %w; close: %w", err, getErr, closeErr)
			}
		}
		return nil
	})
}

func TestSharedBudgetCoversRecovery(t *testing.T) {
	disk := vfs.NewMem()
	alone := open(t, memDir, &soch.Options{FS: disk, MemoryBudget: 16 << 20})
	fill(t, alone, 2000)
	b := newTenants(t, 2<<20)
	together(t, 8, func(int) error {
		killed := disk.Clone()
		var unpaid bool
		killed.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, ".sst") {
				s := b.Stats()
				unpaid = unpaid || s.MemtableBytes < 200<<10 || s.MemtableBytes > b.allowance
			}
			return nil
		})
		db, err := soch.Open(memDir, b.options(killed))
		if err != nil {
			return err
		}
		_, err = db.Get(numbered(1999))
		if unpaid {
			err = errors.New("the replayed memtable was outside the budget")
		}
		return errors.Join(err, db.Close())
	})

	full := disk.Clone()
	full.Intercept(noRoomForTables)
	db := open(t, memDir, b.options(full))
	if s := b.Stats(); s.HeldBytes < 200<<10 {
		t.Errorf("with a log that cannot be flushed: %+v", s)
	}
	full.Intercept(func(vfs.Op) error { return nil })
	check(t, db.Flush())
	if s := b.Stats(); s.MemtableBytes != 0 {
		t.Errorf("after the flush: %+v", s)
	}
}

func TestSharedBudgetWithReadersBackupsAndRepair(t *testing.T) {
	const n = 500
	b := newTenants(t, 4<<20)
	disk := vfs.NewMem()
	db := open(t, memDir, b.options(disk))
	check(t, db.SetRetention(1<<20))
	start := db.Seq()
	fill(t, db, n)
	check(t, db.Sync())

	reader := open(t, memDir, readOnly(b.options(disk)))
	if s := b.Stats(); s.HeldBytes < stats(t, reader).MemtableBytes || s.HeldBytes == 0 {
		t.Errorf("with a read-only store: %+v", s)
	}
	for i, store := range []*soch.DB{db, reader} {
		check(t, store.Verify(t.Context()))
		dest := fmt.Sprint(memDir, "-backups", i)
		info, err := store.Backup(t.Context(), dest)
		check(t, err)
		_, err = soch.Restore(t.Context(), dest, info.ID, dest+"-restored", b.options(disk))
		check(t, err)
		commits := 0
		for _, err := range store.Changes(t.Context(), start) {
			check(t, err)
			commits++
		}
		if commits != n {
			t.Errorf("the feed has %d commits, want %d", commits, n)
		}
	}
	killed := disk.Clone()
	_, err := soch.Repair(t.Context(), memDir, memDir+"-repaired", b.options(killed))
	check(t, err)
	wantKeys(t, open(t, memDir+"-repaired", b.options(killed)), n)

	check(t, errors.Join(db.Flush(), reader.Refresh()))
	if s := b.Stats(); s.Stores != 3 || s.HeldBytes != 0 {
		t.Errorf("at the end: %+v", s)
	}
}

func TestSharedBudgetRefusesBadOptions(t *testing.T) {
	for _, bytes := range []int64{-1, 0, 1<<20 - 1} {
		if _, err := soch.NewBudget(bytes); err == nil {
			t.Errorf("a budget of %d bytes was made", bytes)
		}
	}
	b := newTenants(t, 3<<20)
	for want, o := range map[string]soch.Options{
		"set only one":         {SharedBudget: b.Budget, MemoryBudget: 8 << 20},
		"SharedBudget must be": {SharedBudget: b.Budget, MemtableSize: 2 << 20},
		"come from NewBudget":  {SharedBudget: new(soch.Budget)},
		"does not exist":       {SharedBudget: b.Budget, ReadOnly: true},
	} {
		o.FS = vfs.NewMem()
		if _, err := soch.Open(memDir, &o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
}
