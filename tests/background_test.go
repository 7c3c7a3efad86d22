package tests

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// These tests check that background work pays for itself. They run on a fake clock.

func tableBytesWritten(t *testing.T, db *soch.DB) int64 {
	s := stats(t, db)
	return s.FlushedBytes + s.CompactedBytes
}

func settle() { time.Sleep(30 * time.Second) }

func TestATrickleRewritesNoTables(t *testing.T) {
	for name, key := range map[string]func(int) []byte{
		"new keys":   func(i int) []byte { return append(numbered(i*97), 'x') },
		"overwrites": func(i int) []byte { return numbered(i * 97) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
				fill(t, db, 20000)
				check(t, db.Put([]byte("large"), valueOf(0, 20<<20))) // It makes the average entry a large one.
				settle()
				before := tableBytesWritten(t, db)
				for i := range 200 {
					check(t, db.Put(key(i), valueOf(i, 100)))
					time.Sleep(7500 * time.Millisecond)
				}
				if written := tableBytesWritten(t, db) - before; written > 0 {
					t.Errorf("200 small puts wrote %d bytes of tables", written)
				}
			})
		})
	}
}

func TestAFlushAfterEachPutRewritesLittle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const puts = 100
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		fill(t, db, 20000)
		check(t, db.Put([]byte("large"), valueOf(0, 20<<20)))
		settle()
		before := tableBytesWritten(t, db)
		for i := range puts {
			check(t, db.Put(append(numbered(i*61), 'x'), valueOf(i, 100)))
			check(t, db.Flush())
			time.Sleep(3 * time.Second)
		}
		if each := (tableBytesWritten(t, db) - before) / puts; each > 20<<10 {
			t.Errorf("each put wrote %d bytes of tables", each)
		}
	})
}

func TestOneSmallDeleteOfALargeValueFreesIt(t *testing.T) {
	for name, remove := range map[string]func(db *soch.DB) error{
		"delete":       func(db *soch.DB) error { return db.Delete([]byte("large")) },
		"overwrite":    func(db *soch.DB) error { return db.Put([]byte("large"), nil) },
		"range delete": func(db *soch.DB) error { return db.DeleteRange(soch.Prefix([]byte("l"))) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
				fill(t, db, 20000)
				check(t, db.Put([]byte("large"), valueOf(0, 4<<20)))
				settle()
				check(t, remove(db))
				settle()
				if s := stats(t, db); s.ValueFileBytes > 0 {
					t.Errorf("the value is still there: %+v", s)
				}
			})
		})
	}
}

// peek returns the first key, or nil, and lets background work finish.
func peek(t *testing.T, r reader) []byte {
	it := r.NewIter(soch.Range{})
	it.First()
	key := bytes.Clone(it.Key())
	check(t, it.Close())
	synctest.Wait()
	return key
}

func TestScansJumpOverKeysThatOnlyASnapshotNeeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 20000
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		fill(t, db, keys+2)
		snap, err := db.Snapshot()
		check(t, err)
		for i := range keys {
			check(t, db.Delete(numbered(i)))
		}
		for range 600 {
			peek(t, db)
		}
		before := stats(t, db)
		for range 400 {
			if key := peek(t, db); !bytes.Equal(key, numbered(keys)) {
				t.Fatalf("the first key is %q", key)
			}
		}
		it := db.NewIter(soch.Range{End: numbered(keys)})
		if it.Last() {
			t.Errorf("going backward, %q is found", it.Key())
		}
		check(t, it.Close())
		after := stats(t, db)
		if after.SkippedEntries > before.SkippedEntries || after.CompactedBytes > after.TableBytes {
			t.Errorf("before 400 reads %+v, and after them %+v", before, after)
		}

		seen, err := contents(snap)
		check(t, errors.Join(err, snap.Close()))
		if len(seen) != keys+2 {
			t.Errorf("the snapshot has %d keys", len(seen))
		}
		settle()
		if s := stats(t, db); s.TableBytes > 2000 {
			t.Errorf("%d bytes are left of two keys", s.TableBytes)
		}
	})
}

// A reader between two snapshots gains nothing from a compaction, so its reads start none.
func TestClearingThatGainedNothingIsNotRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys = 5000
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		fill(t, db, keys)
		var snaps []*soch.Snapshot
		for i := range keys {
			if i%(keys/2) == 0 {
				snap, err := db.Snapshot()
				check(t, err)
				snaps = append(snaps, snap)
			}
			check(t, db.Delete(numbered(i)))
		}
		for range 600 {
			if key := peek(t, snaps[1]); !bytes.Equal(key, numbered(keys/2)) {
				t.Fatalf("the first key is %q", key)
			}
		}
		if s := stats(t, db); s.CompactedBytes > s.TableBytes {
			t.Errorf("%d bytes were rewritten for %d", s.CompactedBytes, s.TableBytes)
		}
		check(t, errors.Join(snaps[0].Close(), snaps[1].Close()))
	})
}

func TestQueuesStayQuickBesideWhatHoldsHistory(t *testing.T) {
	for _, c := range []struct {
		name   string
		queues int
		hold   func(db *soch.DB) (release func() error, err error)
	}{
		{name: "an old snapshot", queues: 1, hold: func(db *soch.DB) (func() error, error) {
			snap, err := db.Snapshot()
			return snap.Close, err
		}},
		{name: "an old transaction", queues: 1, hold: func(db *soch.DB) (func() error, error) {
			tx, err := db.Begin()
			return tx.Commit, err
		}},
		{name: "other queues", queues: 17},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
				if c.hold != nil {
					release, err := c.hold(db)
					check(t, err)
					defer func() { check(t, release()) }()
				}
				var queues []*soch.Keyspace
				for q := range c.queues {
					queues = append(queues, keyspace(t, db, fmt.Sprint(q), nil))
				}
				messages := max(quick(10000, 20000, 200000)/c.queues, quick(200, 2000, 2000))
				for i := range messages {
					for _, queue := range queues {
						check(t, queue.Put(numbered(i), valueOf(i, 50)))
						if key := peek(t, queue); !bytes.Equal(key, numbered(i)) {
							t.Fatalf("the head is %q at step %d", key, i)
						}
						check(t, queue.Delete(numbered(i)))
					}
				}
				s := stats(t, db)
				steps := int64(messages * c.queues)
				t.Logf("a step skips %d and writes %d", s.SkippedEntries/steps, tableBytesWritten(t, db)/steps)
				if s.SkippedEntries/steps > 700 || tableBytesWritten(t, db)/steps > 200 || s.Tables > 100 {
					t.Errorf("the queues cost too much: %+v", s)
				}
			})
		})
	}
}

func TestFilesFollowBytesNotFlushes(t *testing.T) {
	for _, c := range []struct {
		name      string
		valueSize int
		shuffled  bool
		maxFiles  int
	}{
		{name: "large values in order", valueSize: 30 << 10, maxFiles: 100},
		{name: "large values out of order", valueSize: 30 << 10, shuffled: true, maxFiles: 100},
		{name: "small values in order", valueSize: 4 << 10, maxFiles: 30},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				n := quick(300, 1000, 5000)
				order := seeds.New(1).Perm(n)
				db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
				for i := range n {
					if !c.shuffled {
						order[i] = i
					}
					check(t, db.Put(numbered(order[i]), valueOf(order[i], c.valueSize)))
					check(t, db.Flush())
					synctest.Wait()
				}
				s := stats(t, db)
				t.Logf("%d tables, %d value files, amplification %.1f", s.Tables, s.ValueFiles, s.WriteAmplification)
				if s.Tables+s.ValueFiles > c.maxFiles || s.WriteAmplification > 12 {
					t.Errorf("%+v", s)
				}
				for i := range n {
					wantValue(t, db, numbered(i), valueOf(i, c.valueSize))
				}
			})
		})
	}
}

// Tables that are cut down to slivers are never compacted for another reason.
func TestSmallNeighboursAreJoined(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const groups, perGroup = 300, 40
		db := open(t, memDir, &soch.Options{FS: vfs.NewMem()})
		fill(t, db, groups*perGroup)
		check(t, db.Flush())
		for g := range groups {
			check(t, db.Compact(t.Context(), soch.Range{Start: numbered(g * perGroup), End: numbered(g*perGroup + 1)}))
		}
		for g := groups - 1; g >= 0; g-- {
			ks := keyspace(t, db, fmt.Sprint(g), nil)
			check(t, ks.Put(numbered(g), valueOf(g, 100)))
			check(t, ks.Compact(t.Context(), soch.Range{}))
		}
		settle()
		s := stats(t, db)
		t.Logf("%+v", s.Levels)
		if s.Tables > 80 {
			t.Errorf("%d tables hold %d bytes", s.Tables, s.TableBytes)
		}
		wantValue(t, keyspace(t, db, "7", nil), numbered(7), valueOf(7, 100))
	})
}
