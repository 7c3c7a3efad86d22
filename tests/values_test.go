package tests

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func TestEmptyValueIsNeverNil(t *testing.T) {
	o := tiny(vfs.NewMem())
	db := open(t, memDir, o)
	ks := keyspace(t, db, "", &soch.KeyspaceOptions{Merge: soch.Append()})
	check(t, errors.Join(
		ks.Put(nil, nil),
		ks.PutTTL([]byte("expiring"), nil, time.Hour),
		ks.Merge([]byte("merged"), nil),
	))
	inEveryPlace(t, db, o, func(db *soch.DB) {
		it := db.NewIter(soch.Range{})
		seen := 0
		for _, entries := range []iter.Seq2[[]byte, []byte]{it.All(), it.Backward()} {
			for key, value := range entries {
				seen++
				if key == nil || value == nil || len(value) > 0 {
					t.Errorf("the key is %#v, and its value %#v", key, value)
				}
			}
		}
		if err := it.Close(); err != nil || seen != 6 {
			t.Errorf("saw %d keys, %v", seen, err)
		}
	})
}

func TestKeyAndValueHoldPastClose(t *testing.T) {
	for codecName, codec := range codecs {
		o := tiny(vfs.NewMem())
		o.Compression = codec
		db := open(t, memDir, o)
		const n = 900
		value := func(i int) []byte { return valueOf(i, []int{100, 100, 100, 600, 600, 100, largeValue}[i%7]) }
		for i := range n { // The last stay in the memtable, above runs that start at different keys.
			check(t, db.Put(numbered(i), value(i)))
		}
		type kept struct {
			i          int
			key, value []byte
		}
		var all []kept
		for i := 1; i < n; i += 5 {
			for _, backward := range []bool{false, true} {
				it := db.NewIter(soch.Range{Start: numbered(i), End: numbered(i + 1)})
				if backward {
					it.Last()
				} else {
					it.First()
				}
				all = append(all, kept{i, it.Key(), it.Value()})
				check(t, it.Close())
			}
		}
		for _, k := range all {
			if !bytes.Equal(k.key, numbered(k.i)) || !bytes.Equal(k.value, value(k.i)) {
				t.Fatalf("%s: key %d has become %q, with the value %.20q", codecName, k.i, k.key, k.value)
			}
		}
	}
}

func TestAppendingToAValueLeavesTheNextAlone(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	check(t, db.SetRetention(1<<20))
	b := db.NewBatch()
	check(t, errors.Join(b.Put([]byte("a"), []byte("1")), b.Put([]byte("b"), []byte("2")), b.Commit(), db.Flush()))
	var got []string
	use := func(key, value []byte) {
		got = append(got, string(key)+string(value))
		_, _ = append(key, "xxxx"...), append(value, "xxxx"...)
	}
	it := db.NewIter(soch.Range{})
	for key, value := range it.All() {
		use(key, value)
	}
	check(t, it.Close())
	for commit, err := range db.Changes(t.Context(), 0) {
		check(t, err)
		for _, c := range commit.Changes {
			use(c.Key, c.Value)
		}
	}
	if !slices.Equal(got, []string{"a1", "b2", "a1", "b2"}) {
		t.Errorf("got %q", got)
	}
}

func TestCopyByWritesStaysEqualAsValuesExpire(t *testing.T) {
	var seconds atomic.Int64
	o := tiny(vfs.NewMem())
	o.Clock = func() time.Time { return time.Unix(seconds.Load(), 0) }
	db := open(t, memDir, o)
	from := keyspace(t, db, "from", &soch.KeyspaceOptions{Merge: soch.Counter()})
	check(t, errors.Join(
		from.PutTTL([]byte("both"), []byte("100"), time.Second), from.Merge([]byte("both"), []byte("2")),
		from.Put([]byte("lasting"), []byte("100")), from.Merge([]byte("lasting"), []byte("2")),
		from.PutTTL([]byte("expiring"), []byte("100"), time.Second),
		db.Flush(), from.Merge([]byte("both"), []byte("3")),
	))
	for _, valueFirst := range []bool{false, true} {
		seconds.Store(0)
		to := keyspace(t, db, fmt.Sprint("to ", valueFirst), &soch.KeyspaceOptions{Merge: soch.Counter()})
		it := from.NewIter(soch.Range{})
		for it.Next() {
			if valueFirst {
				it.Value()
			}
			for _, w := range it.Writes() {
				if w.Op == soch.OpMerge {
					check(t, to.Merge(w.Key, w.Value))
				} else {
					check(t, to.PutUntil(w.Key, w.Value, w.Expires))
				}
			}
		}
		check(t, it.Close())
		wantContents(t, to, map[string]string{"both": "105", "lasting": "102", "expiring": "100"})
		seconds.Store(1)
		wantContents(t, to, map[string]string{"both": "5", "lasting": "102"})
	}
}

func TestKeptEntriesHoldWhateverTheirSource(t *testing.T) {
	for codecName, codec := range codecs {
		for mappingName, mapping := range mappings {
			db := open(t, t.TempDir(), &soch.Options{Compression: codec, Mapping: mapping})
			const n = 600
			fill(t, db, n)
			check(t, db.Compact(t.Context(), soch.Range{}))
			tx, err := db.Begin()
			check(t, err)
			for i := 0; i < n; i += 7 {
				check(t, errors.Join(tx.Put(numbered(i), valueOf(i, 100)), db.Put(numbered(i+1), valueOf(i+1, 100))))
			}
			var all [][3][]byte
			for i := range 4 * n {
				it := []reader{db, tx}[i%2].NewIter(soch.Range{})
				it.Seek(numbered(i * 37 % n))
				detours := [][]func() bool{nil, {it.Next}, {it.Prev}, {it.Prev, it.Next}, {it.Next, it.Prev}}
				for _, move := range detours[i%5] {
					move()
				}
				all = append(all, [3][]byte{it.Key(), it.Value(), slices.Concat(it.Key(), it.Value())})
				check(t, it.Close())
			}
			check(t, tx.Rollback())
			finish(t, db)
			for _, kept := range all {
				if !bytes.Equal(slices.Concat(kept[0], kept[1]), kept[2]) {
					t.Fatalf("%s, %s: %.11q has changed", codecName, mappingName, kept[2])
				}
			}
		}
	}
}
