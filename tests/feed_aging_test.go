package tests

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// feedMeter counts the bytes that are read from and written to logs and manifests, other than through a mapping.
type feedMeter struct {
	vfs.FS
	read, written atomic.Int64
}

func (m *feedMeter) Create(name string) (vfs.File, error) { return m.wrap(m.FS.Create, name) }
func (m *feedMeter) Open(name string) (vfs.File, error)   { return m.wrap(m.FS.Open, name) }
func (m *feedMeter) OpenWritable(name string) (vfs.File, error) {
	return m.wrap(m.FS.OpenWritable, name)
}

func (m *feedMeter) wrap(open func(string) (vfs.File, error), name string) (vfs.File, error) {
	f, err := open(name)
	if err != nil || !isLogFile(name) && !strings.Contains(name, "MANIFEST") {
		return f, err
	}
	return feedMeterFile{f, m}, nil
}

type feedMeterFile struct {
	vfs.File
	meter *feedMeter
}

func (f feedMeterFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	f.meter.read.Add(int64(n))
	return n, err
}

func (f feedMeterFile) WriteAt(p []byte, offset int64) (int, error) {
	f.meter.written.Add(int64(len(p)))
	return f.File.WriteAt(p, offset)
}

// logUsage returns the number of a store's logs and their total length.
func logUsage(t *testing.T, fs vfs.FS) (files int, size int64) {
	t.Helper()
	names, err := fs.List(memDir)
	check(t, err)
	for _, name := range names {
		if isLogFile(name) {
			content, err := readFile(fs, memDir+"/"+name)
			check(t, err)
			files++
			size += int64(len(content))
		}
	}
	return files, size
}

// wantNumberedAfter wants the feed to hold the keys numbered in [from, to) after a position, and no others.
func wantNumberedAfter(t *testing.T, db *soch.DB, position uint64, from, to int) {
	t.Helper()
	keys, err := keysAfter(t, db, position)
	if err != nil || len(keys) != to-from {
		t.Fatalf("after %d the feed has %d keys, %v; want %d", position, len(keys), err, to-from)
	}
	for i, key := range keys {
		if key != string(numbered(from+i)) {
			t.Fatalf("the feed has %s in place of %s", key, numbered(from+i))
		}
	}
}

func TestKeptLogsFollowTheirBytesHoweverALogEnds(t *testing.T) {
	for _, how := range []string{"flush", "close", "kill"} {
		t.Run(how, func(t *testing.T) {
			mem := vfs.NewMem()
			db, err := soch.Open(memDir, tiny(mem))
			check(t, err)
			check(t, db.SetRetention(1<<30))
			n := 100
			if how == "flush" {
				n = 1100
			}
			for i := range n {
				check(t, db.Put(numbered(i), valueOf(i, 100)))
				check(t, db.Sync())
				if how == "flush" {
					check(t, db.Flush())
					continue
				}
				if how == "kill" {
					mem = mem.Clone()
				}
				check(t, db.Close())
				db, err = soch.Open(memDir, tiny(mem))
				check(t, err)
			}
			wantNumberedAfter(t, db, 0, 0, n)
			finish(t, db)
			if files, size := logUsage(t, mem); files != 1 || size > int64(n)*140 {
				t.Errorf("%d commits are kept in %d files of %d bytes", n, files, size)
			}
		})
	}
}

func TestJoinedLogsExpireInSmallSteps(t *testing.T) {
	const retention, recordSize, n = 16 << 10, 128, 600
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(retention))
	for i := range n {
		check(t, errors.Join(db.Put(numbered(i), valueOf(i, 100)), db.Flush()))
	}
	resume := wantGap(t, db, 0, "older than the retention")
	wantNumberedAfter(t, db, resume, int(resume), n)
	finish(t, db)
	files, size := logUsage(t, mem)
	if files > 12 || size < retention || size > retention*9/8 || (n-resume)*recordSize < retention*9/10 {
		t.Errorf("%d commits are kept in %d files of %d bytes", n-resume, files, size)
	}
}

func TestKilledWritersReservedSpaceIsNotCountedAsKept(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(1000))
	for i := range 5 {
		check(t, db.Put(numbered(i), nil))
		mem = mem.Clone()
		db = open(t, memDir, tiny(mem))
	}
	wantNumberedAfter(t, db, 0, 0, 5)
	if _, size := logUsage(t, mem); size > 1000 {
		t.Errorf("the logs take %d bytes", size)
	}
}

func TestBulkLoadsLeaveFewLogsAndKeepTheirReasons(t *testing.T) {
	const loads = 60
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, db.SetRetention(1<<30))
	for i := range loads {
		loadOneKey(t, db, "loaded", "")
		check(t, db.Put(numbered(i), nil))
	}
	finish(t, db)
	keys, gaps, _, err := followFeed(t, open(t, memDir, readOnly(tiny(mem))), 0)
	unexplained := slices.ContainsFunc(gaps, func(g *soch.GapError) bool { return !strings.Contains(g.Reason, "bulk") })
	files, _ := logUsage(t, mem)
	if err != nil || len(keys) != loads || len(gaps) != loads || unexplained || files > 1 {
		t.Errorf("%d files hold %d keys and the gaps %v: %v", files, len(keys), gaps, err)
	}
}

func loadOneKey(t *testing.T, db *soch.DB, key, value string) {
	t.Helper()
	loader, err := db.NewLoader(t.Context())
	check(t, err)
	check(t, errors.Join(loader.Put([]byte(key), []byte(value)), loader.Commit()))
}

func TestJoinSurvivesAnyCutOrFault(t *testing.T) {
	for n, struck := int64(1), true; struck; n++ {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		check(t, errors.Join(db.SetRetention(1<<30), db.Put(numbered(0), valueOf(0, 700)), db.Flush()))
		check(t, errors.Join(db.Put(numbered(1), valueOf(1, 700)), db.Put(numbered(2), nil), db.Sync()))
		reader := open(t, memDir, readOnly(tiny(mem)))
		var ops atomic.Int64
		var mu sync.Mutex
		var disks []*vfs.Mem
		mem.Intercept(func(vfs.Op) error {
			if ops.Add(1) != n {
				return nil
			}
			mu.Lock()
			defer mu.Unlock()
			disks = append(disks, mem.Clone(), mem.PowerCut(uint64(n)), mem.PowerCut(uint64(n)+1000))
			return syscall.EIO
		})
		_ = db.Flush() // It may meet the fault.
		mem.Intercept(nil)
		wantNumberedAfter(t, reader, 0, 0, 3)
		check(t, db.Flush())
		mu.Lock()
		struck = len(disks) > 0
		mu.Unlock()
		finish(t, reader)
		finish(t, db)
		for _, disk := range append(disks, mem.PowerCut(uint64(n))) {
			db := open(t, memDir, tiny(disk))
			check(t, errors.Join(db.Put(numbered(3), nil), db.Flush()))
			wantNumberedAfter(t, db, 0, 0, 4)
			finish(t, db)
		}
	}
}

func TestChangesEndsThoughEachLogIsJoinedUnderIt(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	check(t, errors.Join(db.SetRetention(1<<30), db.Put(numbered(0), nil), db.Flush(), db.Put(numbered(1), nil)))
	var seen int
	for commit, err := range db.Changes(t.Context(), 0) {
		check(t, err)
		if seen > 10 || string(commit.Changes[0].Key) != string(numbered(seen)) {
			t.Fatalf("commit %d has the key %s", seen, commit.Changes[0].Key)
		}
		check(t, errors.Join(db.Flush(), db.Put(numbered(seen+2), nil), db.Sync()))
		seen++
	}
	if seen < 2 {
		t.Errorf("the feed gave %d commits", seen)
	}
}

func TestRepairReplaysNoJoinedCommitOverNewerTables(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, errors.Join(db.SetRetention(1<<30), db.Put([]byte("key"), []byte("old")), db.Flush()))
	check(t, errors.Join(db.Put([]byte("key"), []byte("new")), db.Flush()))
	loadOneKey(t, db, "key", "loaded")
	check(t, errors.Join(db.Compact(t.Context(), soch.Range{}), db.Put([]byte("last"), nil)))
	finish(t, db)
	check(t, mem.Remove(memDir+"/MANIFEST"))
	_, err := soch.Repair(t.Context(), memDir, "/repaired", tiny(mem))
	check(t, err)
	wantContents(t, open(t, "/repaired", tiny(mem)), map[string]string{"key": "loaded", "last": ""})
}

func TestEarlierManifestHidesNoCommitBehindAJoinedLog(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	check(t, errors.Join(db.SetRetention(1<<30), db.Put([]byte("a"), nil), db.Sync()))
	earlier, err := readFile(mem, memDir+"/MANIFEST")
	check(t, err)
	check(t, errors.Join(db.Flush(), db.Put([]byte("b"), nil), db.Flush(), db.Put([]byte("c"), nil), db.Sync()))
	disk := mem.Clone()
	check(t, writeFile(disk, memDir+"/MANIFEST", earlier))
	_, err = soch.Open(memDir, tiny(disk))
	wantErr(t, "Open", err, soch.ErrCorrupt)
	_, err = soch.Repair(t.Context(), memDir, "/repaired", tiny(disk))
	check(t, err)
	wantContents(t, open(t, "/repaired", tiny(disk)), map[string]string{"a": "", "b": "", "c": ""})
}

func TestFindingAPositionReadsLittleOfTheHistory(t *testing.T) {
	const n = 30000
	for name, flushEvery := range map[string]int{"live": 2 * n, "kept": n, "joined": 5000} {
		t.Run(name, func(t *testing.T) {
			meter := &feedMeter{FS: vfs.NewMem()}
			db := open(t, memDir, &soch.Options{FS: meter})
			check(t, db.SetRetention(1<<30))
			value := valueOf(1, 100)
			for i := range n {
				check(t, db.Put(numbered(i), value))
				if (i+1)%flushEvery == 0 {
					check(t, db.Flush())
				}
			}
			meter.read.Store(0)
			wantNumberedAfter(t, db, n-10, n-10, n)
			if read := meter.read.Load(); read > 1<<20 {
				t.Errorf("%d bytes were read for 10 commits of %d", read, n)
			}
			for after := 0; after < n; after += 997 {
				for commit, err := range db.Changes(t.Context(), uint64(after)) {
					if err != nil || commit.Seq != uint64(after)+1 {
						t.Fatalf("commit %d follows %d: %v", commit.Seq, after, err)
					}
					break
				}
			}
		})
	}
}

// watchInBackground returns a function that tells what a Watch has yielded since the last call, once all goroutines
// are at rest.
func watchInBackground(ctx context.Context, db *soch.DB, after uint64) (news func() string) {
	var mu sync.Mutex
	var yielded []string
	go func() {
		for commit, err := range db.Watch(ctx, after) {
			mu.Lock()
			if err != nil {
				yielded = append(yielded, err.Error())
			} else {
				yielded = append(yielded, string(commit.Changes[0].Key))
			}
			mu.Unlock()
		}
	}()
	synctest.Wait()
	return func() string {
		synctest.Wait()
		mu.Lock()
		defer mu.Unlock()
		all := strings.Join(yielded, ",")
		yielded = nil
		return all
	}
}

// The clock stands still in this test, so a Watch that polled would see nothing.
func TestWatchIsWokenAndDoesNotPoll(t *testing.T) {
	type scene struct {
		db     *soch.DB
		mem    *vfs.Mem
		cancel func()
	}
	for want, act := range map[string]func(*testing.T, scene){
		"put": func(t *testing.T, s scene) { putKeys(t, s.db, "put") },
		"transaction": func(t *testing.T, s scene) {
			check(t, s.db.Update(func(tx *soch.Tx) error { return tx.Put([]byte("transaction"), nil) }))
		},
		"bulk load": func(t *testing.T, s scene) { loadOneKey(t, s.db, "key", "") },
		"closed":    func(t *testing.T, s scene) { finish(t, s.db) },
		"canceled":  func(_ *testing.T, s scene) { s.cancel() },
		"failed": func(t *testing.T, s scene) {
			failOnce(s.mem, vfs.OpSync, ".log")
			putKeys(t, s.db, "lost")
		},
	} {
		t.Run(want, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				mem := vfs.NewMem()
				db := open(t, memDir, tiny(mem))
				check(t, db.SetRetention(1<<30))
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				news := watchInBackground(ctx, db, 0)
				act(t, scene{db, mem, cancel})
				if got := news(); !strings.Contains(got, want) {
					t.Errorf("the Watch yielded %q", got)
				}
			})
		})
	}
}

func TestWatchOfABusyWriterSharesItsSyncs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		check(t, db.SetRetention(1<<30))
		var syncs atomic.Int64
		mem.Intercept(func(op vfs.Op) error {
			if op.Kind == vfs.OpSync && isLogFile(op.Path) {
				syncs.Add(1)
			}
			return nil
		})
		news := watchInBackground(t.Context(), db, 0)
		for range 500 {
			putKeys(t, db, "k")
			time.Sleep(time.Millisecond)
		}
		time.Sleep(40 * time.Millisecond)
		if seen := strings.Count(news(), "k"); seen != 500 || syncs.Load() > 50 {
			t.Errorf("%d commits came with %d syncs", seen, syncs.Load())
		}
	})
}

func TestIdleWatchOfAReadOnlyStoreReadsLittle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mem := vfs.NewMem()
		db := open(t, memDir, tiny(mem))
		check(t, db.SetRetention(1<<30))
		fill(t, db, 3000)
		check(t, errors.Join(db.Flush(), db.Put([]byte("last"), nil), db.Sync()))
		meter := &feedMeter{FS: mem}
		news := watchInBackground(t.Context(), open(t, memDir, readOnly(tiny(meter))), db.Seq())
		meter.read.Store(0)
		time.Sleep(2 * time.Second)
		if read := meter.read.Load(); read > 32<<10 {
			t.Errorf("it read %d bytes in two seconds", read)
		}
		check(t, errors.Join(db.Put([]byte("next"), nil), db.Sync()))
		time.Sleep(101 * time.Millisecond)
		if got := news(); got != "next" {
			t.Errorf("the Watch yielded %q", got)
		}
	})
}

func TestIdleLogGivesBackARecycledFilesSpace(t *testing.T) {
	for name, mapping := range mappings {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				mem := vfs.NewMem()
				db := open(t, memDir, &soch.Options{FS: mem, Mapping: mapping})
				fill(t, db, 5000)
				check(t, errors.Join(db.Flush(), db.Put([]byte("few"), []byte("bytes"))))
				time.Sleep(2500 * time.Millisecond)
				if files, size := logUsage(t, mem); files != 1 || size > 16<<10 {
					t.Errorf("%d logs take %d bytes", files, size)
				}
				// The file's new end lies amid its old frames, and must not pass for a log that was cut short.
				for seed := range uint64(4) {
					report, err := soch.Repair(t.Context(), memDir, "/repaired", tiny(mem.PowerCut(seed)))
					if err != nil || len(report.Losses) > 0 {
						t.Fatalf("%+v, %v", report, err)
					}
				}
			})
		})
	}
}
