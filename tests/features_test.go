package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// countingFS counts what is read from the files with a suffix.
type countingFS struct {
	vfs.FS
	suffix string
	bytes  atomic.Int64
}

type countingMapping struct {
	vfs.Mapping
	fs *countingFS
}

func (c *countingFS) Map(name string, _ vfs.MappingKind) (vfs.Mapping, error) {
	m, err := c.FS.Map(name, vfs.PortableMapping)
	if err != nil || !strings.HasSuffix(name, c.suffix) {
		return m, err
	}
	return countingMapping{m, c}, nil
}

func (m countingMapping) ReadAt(p []byte, offset int64) (int, error) {
	m.fs.bytes.Add(int64(len(p)))
	return m.Mapping.ReadAt(p, offset)
}

func countKeys(t *testing.T, r reader) (n int) {
	t.Helper()
	it := r.NewIter(soch.Range{})
	for range it.Keys() {
		n++
	}
	check(t, it.Close())
	return n
}

func TestRangeDeleteNeitherStepsThroughNorRewrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n = 50000
		fs := &countingFS{FS: vfs.NewMem(), suffix: ".sst"}
		db := open(t, memDir, &soch.Options{FS: fs, MemtableSize: 512 << 10})
		fill(t, db, n)
		check(t, db.Compact(t.Context(), soch.Range{}))
		time.Sleep(time.Minute)
		for i := range 1000 { // some of it is in the memtable
			check(t, db.Put(numbered(20000+i), nil))
		}
		before := stats(t, db)
		check(t, db.DeleteRange(soch.Range{Start: numbered(10), End: numbered(n - 10)}))
		fs.bytes.Store(0)
		keys := countKeys(t, db)
		s := stats(t, db)
		if keys != 20 || fs.bytes.Load() > 30000 || s.SkippedEntries != 0 || s.Seq != before.Seq+1 {
			t.Errorf("a scan of %d keys read %d bytes: %+v", keys, fs.bytes.Load(), s)
		}
		check(t, db.Flush())
		synctest.Wait()
		s = stats(t, db)
		writtenBefore := before.CompactedBytes + before.FlushedBytes
		if s.Tables > 3 || before.Tables < 10 || s.CompactedBytes+s.FlushedBytes > writtenBefore+5000 {
			t.Errorf("before: %+v; after: %+v", before, s)
		}
	})
}

func TestManySmallRangeDeletesDoNotShredTheTree(t *testing.T) {
	const n = 30000
	db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
	fill(t, db, n)
	check(t, db.Flush())
	for i := 1; i < n; i += 10 {
		check(t, db.DeleteRange(soch.Range{Start: numbered(i), End: numbered(i + 3)}))
	}
	check(t, db.Flush())
	keys := countKeys(t, db)
	s := stats(t, db)
	if keys != n*7/10 || s.Levels[len(s.Levels)-1].Tables > 3 {
		t.Errorf("%d keys in %+v", keys, s.Levels)
	}
}

// The flush of a range delete comes between a compaction's reading and its commit.
func TestCompactionInFlightDoesNotUndoARangeDelete(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem})
		for range 2 {
			fill(t, db, 1000)
			check(t, db.Flush())
		}
		var armed atomic.Bool
		resume := make(chan struct{})
		done := make(chan error)
		armed.Store(true)
		mem.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpSync && strings.HasSuffix(op.Path, ".sst") && armed.Swap(false) {
				<-resume
			}
			return nil
		})
		go func() { done <- db.Compact(t.Context(), soch.Range{}) }()
		synctest.Wait()
		check(t, errors.Join(db.DeleteRange(soch.Range{Start: numbered(100)}), db.Flush()))
		close(resume)
		check(t, <-done)
		if countKeys(t, db) != 100 {
			t.Errorf("%d keys", countKeys(t, db))
		}
	})
}

func TestKeyspacesAreListedAndDropped(t *testing.T) {
	o := tiny(vfs.NewMem())
	db := open(t, memDir, o)
	doomed := keyspace(t, db, "b", nil)
	b := db.NewBatch()
	check(t, errors.Join(
		doomed.Put(nil, nil),
		keyspace(t, db, "a", nil).Put(nil, nil),
		b.In(doomed).Put([]byte("late"), nil),
		b.Put(nil, nil),
	))
	check(t, db.DropKeyspace("b"))
	wantErr(t, "a batch from before the drop", b.Commit(), soch.ErrNoKeyspace)
	check(t, db.DropKeyspace("b"))
	if db.DropKeyspace("") == nil || countKeys(t, db)+countKeys(t, doomed) != 0 {
		t.Error("the default keyspace was dropped, or keys are left")
	}
	finish(t, db)
	db = open(t, memDir, o)
	names, err := db.Keyspaces()
	if err != nil || !slices.Equal(names, []string{"", "a"}) || countKeys(t, keyspace(t, db, "b", nil)) != 0 {
		t.Errorf("%q, %v", names, err)
	}
}

func TestKeyExpiresAtItsMicrosecond(t *testing.T) {
	var micros atomic.Int64
	o := tiny(vfs.NewMem())
	o.Clock = func() time.Time { return time.UnixMicro(1e15 + micros.Load()) }
	db := open(t, memDir, o)
	key := []byte("key")
	check(t, errors.Join(db.Put(key, []byte("older")), db.Flush(), db.PutTTL(key, []byte("newer"), time.Second)))
	if db.PutTTL(key, nil, 0) == nil || db.PutTTL(key, nil, -time.Hour) == nil || db.PutTTL(nil, nil, 1<<63-1) != nil {
		t.Error("the limits of a time to live are off")
	}
	micros.Store(999999)
	wantValue(t, db, key, []byte("newer"))
	micros.Store(1000000)
	compact := func() error { return db.Compact(t.Context(), soch.Range{}) }
	for _, then := range []func() error{db.Sync, db.Flush, compact} {
		check(t, then())
		wantAbsent(t, db, key)
		if countKeys(t, db) != 1 {
			t.Error("a scan disagrees")
		}
	}
}

func TestStoreWithoutItsOperatorLosesNoOperand(t *testing.T) {
	largest := &soch.MergeOperator{Name: "largest", Merge: func(_, value, operand []byte) ([]byte, error) {
		return append(value[:0], max(string(value), string(operand))...), nil
	}}
	o := tiny(vfs.NewMem())
	key := []byte("key")
	db := open(t, memDir, o)
	wantErr(t, "a Merge with no operator", db.Merge(key, nil), soch.ErrNoMergeOperator)
	ks := keyspace(t, db, "ks", &soch.KeyspaceOptions{Merge: largest})
	check(t, errors.Join(
		ks.Put(key, []byte("b")),
		ks.Put(nil, nil),
		db.Flush(),
		ks.Merge(key, []byte("z")),
		db.Flush(),
		ks.Merge(key, []byte("c")),
	))
	finish(t, db)

	db = open(t, memDir, o)
	ks = keyspace(t, db, "ks", nil)
	check(t, ks.Compact(t.Context(), soch.Range{}))
	_, getErr := ks.Get(key)
	_, scanErr := contents(ks)
	for _, err := range []error{getErr, scanErr, ks.Merge(key, nil)} {
		wantErr(t, "without the operator", err, soch.ErrNoMergeOperator)
		if !strings.Contains(err.Error(), `"largest"`) {
			t.Errorf("%q does not name it", err)
		}
	}
	wantValue(t, ks, nil, nil)
	if _, err := db.Keyspace("ks", &soch.KeyspaceOptions{Merge: soch.Counter()}); err == nil {
		t.Error("the operator was changed")
	}
	wantValue(t, keyspace(t, db, "ks", &soch.KeyspaceOptions{Merge: largest}), key, []byte("z"))
}

func TestCounter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		keyspace(t, db, "", &soch.KeyspaceOptions{Merge: soch.Counter()})
		if db.Merge(counterKey, []byte("one")) == nil {
			t.Error("a bad operand was taken")
		}
		check(t, errors.Join(
			db.Put(nil, []byte("words")),
			db.Merge(nil, []byte("1")),
			db.Compact(t.Context(), soch.Range{}),
		))
		if _, err := db.Get(nil); err == nil || !strings.Contains(err.Error(), `"words"`) {
			t.Errorf("a counter on words gives %v", err)
		}
		// A hot counter does not get slower to read.
		n := quick(2000, 8000, 8000)
		for i := range n {
			check(t, db.Merge(counterKey, []byte("-2")))
			wantValue(t, db, counterKey, fmt.Append(nil, -2*(i+1)))
			synctest.Wait()
		}
		if perRead := stats(t, db).SkippedEntries / int64(n); perRead > 600 {
			t.Errorf("%d operands a read", perRead)
		}
	})
}

func TestLargeValuesAreNotRewrittenOrScanned(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n, size = 400, 64 << 10
		fs := &countingFS{FS: vfs.NewMem(), suffix: ".val"}
		db := open(t, memDir, &soch.Options{FS: fs, MemtableSize: 1 << 20})
		value := func(i int) []byte { return seeds.Bytes(seeds.New(uint64(i)), size) }
		for _, i := range seeds.New(1).Perm(n) {
			check(t, db.Put(numbered(i), value(i)))
		}
		check(t, db.Compact(t.Context(), soch.Range{}))
		time.Sleep(time.Minute)
		if s := stats(t, db); s.FlushedBytes+s.CompactedBytes > n*size*103/100 || len(s.Levels) != 1 {
			t.Errorf("%+v", s)
		}
		fs.bytes.Store(0)
		if countKeys(t, db) != n || fs.bytes.Load() != 0 {
			t.Errorf("a scan of the keys read %d bytes of values", fs.bytes.Load())
		}
		buf := make([]byte, 0, size)
		got, err := db.AppendGet(buf, numbered(7))
		if err != nil || !bytes.Equal(got, value(7)) || &got[0] != &buf[:1][0] || fs.bytes.Load() > size+100 {
			t.Errorf("a get read %d bytes, %v", fs.bytes.Load(), err)
		}
	})
}

// The directory must come within twice the live data and a few memtables.
func TestSpaceComesBackByItself(t *testing.T) {
	const memtable = 256 << 10
	kept := func(i int) bool { return i%8 == 0 }
	type store struct {
		*soch.DB
		n int
	}
	each := func(s store, f func(i int) error) (err error) {
		for i := 0; i < s.n && err == nil; i++ {
			if !kept(i) {
				err = f(i)
			}
		}
		return err
	}
	for name, remove := range map[string]func(store) error{
		"deletes":    func(s store) error { return each(s, func(i int) error { return s.Delete(numbered(i)) }) },
		"overwrites": func(s store) error { return each(s, func(i int) error { return s.Put(numbered(i), nil) }) },
		"small ranges": func(s store) error {
			return each(s, func(i int) error { return s.DeleteRange(soch.Prefix(numbered(i))) })
		},
		"one range": func(s store) error { return s.DeleteRange(soch.Range{Start: numbered(s.n / 8)}) },
		"expiry":    nil,
	} {
		for _, size := range []int{500, 40000}[quick(1, 0, 0):] {
			t.Run(fmt.Sprint(name, "/", size), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					mem := vfs.NewMem()
					n := 12 << 20 / size
					options := &soch.Options{FS: mem, MemtableSize: memtable, Compression: soch.NoCompression}
					db := open(t, memDir, options)
					for _, i := range seeds.New(1).Perm(n) {
						if remove == nil && !kept(i) {
							ttl := time.Minute + time.Duration(i)*time.Millisecond
							check(t, db.PutTTL(numbered(i), valueOf(i, size), ttl))
						} else {
							check(t, db.Put(numbered(i), valueOf(i, size)))
						}
					}
					time.Sleep(time.Minute)
					if remove != nil {
						check(t, remove(store{db, n}))
					} else {
						time.Sleep(time.Duration(n) * time.Millisecond)
					}
					time.Sleep(30 * time.Second)
					all, err := contents(db)
					live := int64(0)
					for key, value := range all {
						live += int64(len(key) + len(value))
					}
					_, used := usage(t, mem, memDir)
					if err != nil || used > 2*live+2*memtable || live < 1<<20 || live > 2<<20 {
						t.Errorf("%d bytes for %d live, %v", used, live, err)
					}
					rested := stats(t, db).CompactedBytes
					time.Sleep(time.Minute)
					if stats(t, db).CompactedBytes != rested {
						t.Error("an idle store goes on working")
					}
				})
			})
		}
	}
}

func TestFewLargeValuesAmongManyKeysComeBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem, Compression: soch.NoCompression})
		fill(t, db, 10000)
		for i := range 8 {
			check(t, db.Put(numbered(i*1300), make([]byte, 2<<20)))
		}
		time.Sleep(time.Minute)
		for i := range 8 {
			check(t, db.Delete(numbered(i*1300)))
		}
		time.Sleep(30 * time.Second)
		if _, used := usage(t, mem, memDir); used > 2<<20 {
			t.Errorf("%d bytes", used)
		}
	})
}

func TestBusyStoreShedsWhatHasExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, &soch.Options{FS: mem, MemtableSize: 256 << 10, Compression: soch.NoCompression})
		const perSecond, ttl = 200, 10
		for i := range 200 * perSecond {
			check(t, db.PutTTL(numbered(i), valueOf(i, 200), ttl*time.Second))
			time.Sleep(time.Second / perSecond)
		}
		s := stats(t, db)
		if _, used := usage(t, mem, memDir); used > 2*perSecond*ttl*220+3*256<<10 || s.WriteAmplification > 1.5 {
			t.Errorf("%d bytes: %+v", used, s)
		}
	})
}

func TestStats(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, &soch.Options{FS: mem, Compression: soch.Zstd, MemoryBudget: 32 << 20})
	for range 2 {
		fill(t, db, 2000)
		check(t, db.Flush())
	}
	check(t, errors.Join(
		db.Put(nil, make([]byte, largeValue)),
		db.Compact(t.Context(), soch.Range{}),
		db.Put(nil, nil),
	))
	for i := range 1000 {
		wantValue(t, db, numbered(7), valueOf(7, 100))
		wantAbsent(t, db, append(numbered(i), 0))
	}
	var broken atomic.Bool
	broken.Store(true)
	failing(mem, &broken, vfs.OpCreate, ".sst")
	if db.Flush() == nil {
		t.Fatal("the flush worked")
	}
	failed := stats(t, db)
	broken.Store(false)
	check(t, db.Flush())

	var s soch.Stats
	encoded, err := json.Marshal(stats(t, db))
	check(t, errors.Join(err, json.Unmarshal(encoded, &s)))
	if s.Seq != 4002 || s.ValueFiles != 1 || len(s.Levels) == 0 ||
		s.WriteAmplification < 1.3 || s.SpaceAmplification < 1 ||
		s.CacheHits < 990 || s.CacheBytes == 0 ||
		s.FilterNegatives < 900 || s.FilterNegatives+s.FilterFalsePositives > 1001 ||
		failed.MemtableBytes == 0 || s.MemoryBytes < s.CacheBytes || s.MemoryBytes > s.MemoryBudget ||
		failed.BackgroundError == nil || stats(t, db).BackgroundError != nil ||
		!strings.Contains(s.LastError, "flush") {
		t.Errorf("%s", encoded)
	}
}

func TestBatchReadsItsOwnWrites(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	other := keyspace(t, db, "other", nil)
	b := db.NewBatch()
	check(t, db.Put([]byte("a"), []byte("stored")))
	check(t, errors.Join(
		b.Put([]byte("b"), []byte("pending")),
		b.In(other).Put([]byte("c"), nil),
		b.Delete([]byte("a")),
	))
	check(t, db.Put([]byte("d"), []byte("later")))
	wantValue(t, b, []byte("b"), []byte("pending"))
	wantValue(t, b, []byte("d"), []byte("later"))
	own := countKeys(t, b)
	others := countKeys(t, b.In(other))
	stored := countKeys(t, other)
	if own != 2 || others != 1 || stored != 0 {
		t.Errorf("the batch sees %d and %d keys, and the store %d", own, others, stored)
	}
	check(t, b.Commit())
	check(t, db.Put([]byte("b"), []byte("after the commit")))
	wantValue(t, b, []byte("b"), []byte("after the commit"))
}

func TestExpiryIsKeptToTheMicrosecond(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	soon := time.Now().Add(time.Hour).Truncate(time.Microsecond)
	want := []time.Time{soon, {}, soon.Add(time.Microsecond), {}}
	for i, expires := range want {
		check(t, db.PutUntil(numbered(i), valueOf(i, 5000*i), expires))
	}
	check(t, errors.Join(db.Put(numbered(9), nil), db.PutUntil(numbered(9), nil, time.Unix(-1, 0))))
	for range 2 {
		it := db.NewIter(soch.Range{})
		var got []time.Time
		for range it.All() {
			got = append(got, it.Expires())
		}
		for range it.Backward() {
			got = append(got, it.Expires())
		}
		check(t, it.Close())
		if !slices.EqualFunc(got, []time.Time{want[0], {}, want[2], {}, {}, want[2], {}, want[0]}, time.Time.Equal) {
			t.Errorf("the keys expire at %v", got)
		}
		check(t, db.Compact(t.Context(), soch.Range{}))
	}
}

func TestSizesAreEstimatedByRange(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	large := keyspace(t, db, "large", nil)
	rng := seeds.New(1)
	for i := range 2000 {
		check(t, db.Put(numbered(i), seeds.Bytes(rng, 500)))
	}
	check(t, db.Compact(t.Context(), soch.Range{}))
	for i := range 100 {
		check(t, large.Put(numbered(i), seeds.Bytes(rng, 20_000)))
	}
	check(t, db.Flush())
	for want, estimate := range map[int64]func() (int64, error){
		1e6:   func() (int64, error) { return db.EstimateSize(soch.Range{}) },
		250e3: func() (int64, error) { return db.EstimateSize(soch.Range{Start: numbered(500), End: numbered(1000)}) },
		2e6:   func() (int64, error) { return large.EstimateSize(soch.Range{}) },
	} {
		if got, err := estimate(); err != nil || got < want*9/10 || got > want*12/10 {
			t.Errorf("got %d, %v; want about %d", got, err, want)
		}
	}
}
