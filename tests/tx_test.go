package tests

import (
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func number(r reader, key []byte) (int, error) {
	value, err := r.Get(key)
	if errors.Is(err, soch.ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimRight(string(value), "."))
}

func addTo(tx *soch.Tx, key []byte, amount int) error {
	n, err := number(tx, key)
	return errors.Join(err, tx.Put(key, fmt.Append(nil, n+amount, padding)))
}

func TestConcurrentTransfersKeepTheTotal(t *testing.T) {
	const accounts, tellers = 6, 6
	transfers := quick(150, 600, 10000)
	db := open(t, t.TempDir(), tiny(nil))
	banks := []*soch.Keyspace{keyspace(t, db, "a", nil), keyspace(t, db, "b", nil)}
	audit := func(tx *soch.Tx) error {
		total := 0
		for i := range accounts {
			n, err := number(tx.In(banks[i%2]), numbered(i))
			total += n
			if err != nil {
				return err
			}
		}
		if total != 0 {
			return fmt.Errorf("the accounts add up to %d", total)
		}
		return nil
	}
	var wg sync.WaitGroup
	for teller := range uint64(tellers) {
		wg.Go(func() {
			rng := seeds.New(teller)
			for range transfers {
				from := rng.IntN(accounts)
				to := rng.IntN(accounts)
				amount := rng.IntN(100)
				err := db.Update(func(tx *soch.Tx) error {
					defer runtime.Gosched()
					return errors.Join(
						addTo(tx.In(banks[from%2]), numbered(from), -amount),
						addTo(tx.In(banks[to%2]), numbered(to), amount),
						addTo(tx, counterKey, 1),
					)
				})
				if err = errors.Join(err, db.View(audit)); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
	if n, err := number(db, counterKey); n != tellers*transfers || err != nil {
		t.Errorf("%d transfers were counted, %v", n, err)
	}
}

func TestWhatConflicts(t *testing.T) {
	type step = func(*soch.DB) error
	put := func(key string) step { return func(db *soch.DB) error { return db.Put([]byte(key), nil) } }
	span := func(start, end string) soch.Range { return soch.Range{Start: []byte(start), End: []byte(end)} }
	get := func(tx *soch.Tx) { _, _ = tx.Get([]byte("d")) }
	walk := func(r soch.Range, move func(*soch.Iter)) func(*soch.Tx) {
		return func(tx *soch.Tx) {
			it := tx.NewIter(r)
			move(it)
			check(t, it.Close())
		}
	}
	scan := walk(span("c", "g"), func(it *soch.Iter) {
		for it.Next() {
			continue
		}
	})
	head := walk(soch.Range{}, func(it *soch.Iter) { it.First() })
	tail := walk(soch.Range{}, func(it *soch.Iter) { it.Last() })
	seek := walk(soch.Range{}, func(it *soch.Iter) { it.Seek([]byte("e")) })
	for name, c := range map[string]struct {
		read     func(*soch.Tx)
		other    step
		conflict bool
	}{ // the store has b, d and f
		"a key that was read":        {get, put("d"), true},
		"another key":                {get, put("d\x00"), false},
		"its delete":                 {get, func(db *soch.DB) error { return db.Delete([]byte("d")) }, true},
		"a range delete over it":     {get, func(db *soch.DB) error { return db.DeleteRange(span("c", "e")) }, true},
		"a key that was absent":      {func(tx *soch.Tx) { _, _ = tx.Get([]byte("x")) }, put("x"), true},
		"a blind write":              {func(*soch.Tx) {}, put("mine"), false},
		"a phantom in a scan":        {scan, put("e"), true},
		"behind the scan's last key": {scan, put("ff"), true},
		"at the scan's end":          {scan, put("g"), false},
		"before the head":            {head, put("a"), true},
		"the head":                   {head, put("b"), true},
		"behind the head":            {head, put("bb"), false},
		"after the tail":             {tail, put("z"), true},
		"before the tail":            {tail, put("e"), false},
		"where a seek passed":        {seek, put("ee"), true},
		"before a seek":              {seek, put("dd"), false},
		"a range delete beside it":   {get, func(db *soch.DB) error { return db.DeleteRange(span("e", "z")) }, false},
		"a range delete beside a scan": {scan, func(db *soch.DB) error {
			return db.DeleteRange(span("a", "c"))
		}, false},
		"a range delete in its gap": {scan, func(db *soch.DB) error {
			return db.DeleteRange(span("e", "ee"))
		}, true},
		"another keyspace, dropped": {get, func(db *soch.DB) error {
			return errors.Join(keyspace(t, db, "other", nil).Put(nil, nil), db.DropKeyspace("other"))
		}, false},
		"a put after a range delete beside it": {get, func(db *soch.DB) error {
			return errors.Join(db.DeleteRange(span("e", "z")), db.Flush(), put("d")(db))
		}, true},
		"a delete after a range delete beside it": {get, func(db *soch.DB) error {
			return errors.Join(db.DeleteRange(span("e", "z")), db.Delete([]byte("d")))
		}, true},
		"the second of three range deletes": {get, func(db *soch.DB) error {
			return errors.Join(db.DeleteRange(span("a", "b")), db.Flush(), db.DeleteRange(span("c", "e")), db.Flush(),
				db.DeleteRange(span("x", "z")))
		}, true},
		"a bulk load": {get, func(db *soch.DB) error {
			l, err := db.NewLoader(t.Context())
			check(t, err)
			return errors.Join(l.Put([]byte("d"), nil), l.Commit())
		}, true},
	} {
		for _, compact := range []bool{false, true} {
			db := open(t, memDir, tiny(vfs.NewMem()))
			check(t, errors.Join(put("b")(db), put("d")(db), put("f")(db), db.Flush()))
			tx, err := db.Begin()
			check(t, err)
			c.read(tx)
			check(t, errors.Join(tx.Put([]byte("mine"), []byte("1")), c.other(db)))
			if compact {
				check(t, db.Compact(t.Context(), soch.Range{}))
			}
			err = tx.Commit()
			n, _ := number(db, []byte("mine"))
			if c.conflict != errors.Is(err, soch.ErrConflict) || c.conflict != (n == 0) {
				t.Errorf("%s, compacted %v: %v, and the write is %d", name, compact, err, n)
			}
			_, getErr := tx.Get(nil)
			for _, err := range []error{tx.Commit(), tx.Rollback(), tx.Put(nil, nil), getErr} {
				wantErr(t, "a call after the end", err, soch.ErrClosed)
			}
		}
	}
}

func TestPhantomsInEachOthersEmptyRange(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	var txs [2]*soch.Tx
	for i := range txs {
		tx, err := db.Begin()
		check(t, err)
		it := tx.NewIter(soch.Prefix([]byte{byte(i)}))
		it.First()
		check(t, errors.Join(it.Close(), tx.Put([]byte{byte(1 - i), 'x'}, nil)))
		txs[i] = tx
	}
	check(t, txs[0].Commit())
	wantErr(t, "the second", txs[1].Commit(), soch.ErrConflict)
}

// A slow transaction loses to a busy writer every time, until it holds that back.
func TestUpdateMakesProgressAgainstPlainWriters(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	var stop atomic.Bool
	var wg sync.WaitGroup
	defer wg.Wait()
	defer stop.Store(true)
	wg.Go(func() {
		for !stop.Load() && db.Put(counterKey, []byte("1")) == nil {
			runtime.Gosched()
		}
	})
	attempts := 0
	check(t, db.Update(func(tx *soch.Tx) error {
		attempts++
		err := addTo(tx, counterKey, 1)
		time.Sleep(30 * time.Millisecond)
		return err
	}))
	if attempts < 2 {
		t.Errorf("it took %d attempts, so there was no contention", attempts)
	}
}

func TestFailedTransactionsLeaveNothing(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	failure := errors.New("changed my mind")
	wantErr(t, "Update", db.Update(func(tx *soch.Tx) error { return errors.Join(tx.Put(nil, nil), failure) }), failure)
	wantErr(t, "View", db.View(func(tx *soch.Tx) error { return tx.Put(nil, nil) }), soch.ErrReadOnly)
	func() {
		defer func() { _ = recover() }()
		_ = db.Update(func(tx *soch.Tx) error { panic(tx.Put(nil, nil)) })
	}()
	wantAbsent(t, db, nil)
	if stats(t, db).Snapshots != 0 {
		t.Error("a transaction is still open")
	}
}

func TestExpiryOfWhatWasReadConflicts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := open(t, memDir, tiny(vfs.NewMem()))
		check(t, db.PutTTL([]byte("lock"), nil, time.Minute))
		for _, want := range []error{nil, soch.ErrConflict} {
			tx, err := db.Begin()
			check(t, err)
			wantValue(t, tx, []byte("lock"), nil)
			time.Sleep(40 * time.Second)
			wantErr(t, "Commit", errors.Join(tx.Put(nil, nil), tx.Commit()), want)
		}
	})
}
