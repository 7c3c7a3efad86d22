package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func TestEmptyKeyAndValueAreOrdinary(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	check(t, db.Put(nil, nil))
	for range 2 {
		if value, err := db.Get([]byte{}); value == nil || len(value) != 0 || err != nil {
			t.Fatalf("Get = %#v, %v", value, err)
		}
		if all, err := contents(db); len(all) != 1 || err != nil {
			t.Fatalf("a scan gives %q, %v", all, err)
		}
		it := db.NewIter(soch.Range{End: []byte{}})
		if it.First() || it.Last() {
			t.Fatal("the range that ends at the empty key is not empty")
		}
		check(t, errors.Join(it.Close(), db.Flush()))
	}
}

func TestPrefixRanges(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	check(t, keyspace(t, db, "next door", nil).Put(nil, nil))
	for _, key := range []string{"a", "a\xff", "a\xff\xff", "b", "\xff", "\xff\xff"} {
		check(t, db.Put([]byte(key), nil))
	}
	for prefix, want := range map[string]int{"": 6, "a": 3, "a\xff": 2, "\xff": 2, "\xff\xff\xff": 0} {
		it := db.NewIter(soch.Prefix([]byte(prefix)))
		got := 0
		for range it.Backward() {
			got++
		}
		check(t, it.Close())
		if got != want {
			t.Errorf("%d keys begin with %q, want %d", got, prefix, want)
		}
	}
}

func TestManyKeyspacesStayApart(t *testing.T) {
	const n = 600 // past the ids that take one byte
	o := tiny(vfs.NewMem())
	db := open(t, memDir, o)
	b := db.NewBatch()
	for i := range n {
		check(t, b.In(keyspace(t, db, fmt.Sprint(i), nil)).Put([]byte("\xff"), numbered(i)))
	}
	check(t, b.Commit())
	finish(t, db)
	db = open(t, memDir, readOnly(o))
	for i := range n {
		all, err := contents(keyspace(t, db, fmt.Sprint(i), nil))
		if len(all) != 1 || all["\xff"] != string(numbered(i)) || err != nil {
			t.Fatalf("keyspace %d holds %q, %v", i, all, err)
		}
	}
	if all, err := contents(db); len(all) != 0 || err != nil {
		t.Fatalf("the default keyspace holds %q, %v", all, err)
	}
	_, err := db.Keyspace("absent", nil)
	wantErr(t, "a missing keyspace", err, soch.ErrNoKeyspace)
}

func TestKeyspaceOfAnotherStoreIsRefused(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	other := open(t, memDir, tiny(vfs.NewMem()))
	snap, err := db.Snapshot()
	check(t, err)
	for _, ks := range []*soch.Keyspace{keyspace(t, other, "theirs", nil), nil} {
		_, getErr := snap.In(ks).Get(nil)
		refusals := []error{db.NewBatch().In(ks).Put(nil, nil), getErr, snap.In(ks).NewIter(soch.Range{}).Close()}
		for _, err := range refusals {
			if err == nil || !strings.Contains(err.Error(), "not one of this store") {
				t.Errorf("got %v", err)
			}
		}
	}
}

func TestInputOverALimitChangesNothing(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	huge := make([]byte, soch.MaxValueSize+1) // never touched, so never resident
	longKey := huge[:soch.MaxKeySize+1]
	b := db.NewBatch()
	_, getErr := db.Get(longKey)
	_, nameErr := db.Keyspace(string(longKey), nil)
	for what, err := range map[string]error{
		"Put key": db.Put(longKey, nil), "Put value": db.Put(nil, huge), "Delete": db.Delete(longKey), "Get": getErr,
		"batch key": b.Put(longKey, nil), "batch value": b.Put(nil, huge),
		"batch delete": b.Delete(longKey), "keyspace": nameErr,
	} {
		wantErr(t, what, err, soch.ErrTooLarge)
	}
	check(t, b.Commit())
	if all, err := contents(db); len(all) != 0 || err != nil || b.Size() != 0 {
		t.Fatalf("the store holds %d keys, %v", len(all), err)
	}
}

func TestEveryLengthComesBackExact(t *testing.T) {
	var sizes []int
	for size := 1; size <= 4<<20; size *= 2 {
		sizes = append(sizes, size-1, size, size+1)
	}
	for name, codec := range codecs {
		t.Run(name, func(t *testing.T) {
			o := &soch.Options{Compression: codec}
			dir := t.TempDir()
			db := open(t, dir, o)
			key := func(size int) []byte { return bytes.Repeat([]byte{'k'}, min(size, soch.MaxKeySize)) }
			for _, size := range sizes {
				check(t, errors.Join(db.Put(key(size), key(size)), db.Put(numbered(size), valueOf(size, size))))
			}
			fromLog := open(t, dir, readOnly(o))
			check(t, db.Flush())
			for _, size := range sizes {
				for _, r := range []reader{fromLog, db} {
					wantValue(t, r, key(size), key(size))
					wantValue(t, r, numbered(size), valueOf(size, size))
				}
			}
		})
	}
}

func TestLargestValueAndBatchWithTheSmallestMemtable(t *testing.T) {
	if raceDetector {
		t.Skip("gigabytes are too slow under the race detector")
	}
	value := make([]byte, soch.MaxValueSize)
	for i := 0; i < len(value); i += 4099 {
		value[i] = byte(i)
	}
	dir := t.TempDir()
	db := open(t, dir, tiny(nil))
	b := db.NewBatch()
	n := seeds.Scale(1, 3)
	for i := range n {
		check(t, b.Put(numbered(i), value))
	}
	if n == 3 {
		wantErr(t, "a fourth value", b.Put(nil, value), soch.ErrTooLarge)
		check(t, b.Put(nil, value[:soch.MaxBatchSize-b.Size()-7]))
		wantErr(t, "a full batch", b.Delete(nil), soch.ErrTooLarge)
	}
	check(t, b.Commit())
	wantValue(t, open(t, dir, readOnly(tiny(nil))), numbered(n-1), value)
	check(t, db.Flush())
	wantValue(t, db, numbered(n-1), value)
}

func TestClosedHandlesGiveErrors(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	fill(t, db, 2000)
	ks := keyspace(t, db, "ks", nil)
	b := db.NewBatch()
	check(t, b.Put(nil, nil))
	closedSnap, err := db.Snapshot()
	check(t, errors.Join(err, closedSnap.Close()))
	snap, err := db.Snapshot()
	check(t, err)
	closedIter := db.NewIter(soch.Range{})
	it := db.NewIter(soch.Range{})
	check(t, closedIter.Close())
	it.First()
	key := it.Key()
	value := it.Value()

	get := func(r reader) error { _, err := r.Get(nil); return err }
	scan := func(r reader) error { _, err := contents(r); return err }
	move := func(it *soch.Iter) error {
		if it.Next() || it.Prev() || it.First() || it.Last() || it.Seek(nil) || it.Key() != nil || it.Value() != nil {
			return errors.New("it moved")
		}
		return it.Close()
	}
	for what, err := range map[string]error{
		"snapshot Get": get(closedSnap), "snapshot scan": scan(closedSnap),
		"snapshot Close": closedSnap.Close(), "iterator": move(closedIter),
	} {
		wantErr(t, what, err, soch.ErrClosed)
	}
	finish(t, db)
	_, snapErr := db.Snapshot()
	_, ksErr := db.Keyspace("ks", nil)
	_, statsErr := db.Stats()
	if !bytes.Equal(key, numbered(0)) || !bytes.Equal(value, valueOf(0, 100)) {
		t.Error("Close changed what an iterator had returned")
	}
	for what, err := range map[string]error{
		"Put": db.Put(nil, nil), "Delete": db.Delete(nil), "Get": get(db), "scan": scan(db),
		"Sync": db.Sync(), "Flush": db.Flush(),
		"Compact": db.Compact(t.Context(), soch.Range{}), "Verify": db.Verify(t.Context()), "Close": db.Close(),
		"Snapshot": snapErr, "Keyspace": ksErr, "Stats": statsErr,
		"keyspace Put": ks.Put(nil, nil), "keyspace Get": get(ks),
		"batch Put": b.Put(nil, nil), "Commit": b.Commit(),
		"snapshot Get": get(snap), "snapshot scan": scan(snap), "iterator": move(it),
	} {
		wantErr(t, what+" after Close", err, soch.ErrClosed)
	}
	if n := mem.Handles(); n != 0 {
		t.Errorf("%d handles are left open", n)
	}
}

func TestReadOnlyWritesNothing(t *testing.T) {
	mem := vfs.NewMem()
	o := tiny(mem)
	_, err := soch.Open(memDir, readOnly(o))
	wantErr(t, "no store", err, fs.ErrNotExist)
	writer := open(t, memDir, o)
	fill(t, writer, 1000)

	killed := mem.Clone()
	killed.Intercept(func(op vfs.Op) error {
		if op.Kind != vfs.OpOpen && op.Kind != vfs.OpRead && op.Kind != vfs.OpMap && op.Kind != vfs.OpList {
			t.Errorf("a read-only store did %v to %s", op.Kind, op.Path)
		}
		return nil
	})
	db := open(t, memDir, readOnly(tiny(killed)))
	if all, err := contents(db); len(all) != 1000 || err != nil {
		t.Fatalf("%d keys, %v", len(all), err)
	}
	for what, err := range map[string]error{
		"Put": db.Put(nil, nil), "Delete": db.Delete(nil), "Sync": db.Sync(), "Flush": db.Flush(),
		"Compact": db.Compact(t.Context(), soch.Range{}), "batch": db.NewBatch().Put(nil, nil),
	} {
		wantErr(t, what, err, soch.ErrReadOnly)
	}
}

func TestOpenLeavesOtherPeoplesFilesAlone(t *testing.T) {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("mine"), 0o600))
	for _, o := range []*soch.Options{nil, {ReadOnly: true}} {
		_, err := soch.Open(dir, o)
		if err == nil || !strings.Contains(err.Error(), `not a store: it holds "notes.txt"`) {
			t.Errorf("got %v", err)
		}
	}
	if files, _ := usage(t, vfs.OS(), dir); files != 1 {
		t.Errorf("a refused Open left %d files", files)
	}

	dir = filepath.Join(dir, "new", "store")
	finish(t, open(t, dir, nil))
	theirs := []string{"7.log", "000007.sst.bak", "README"}
	for _, name := range theirs {
		check(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	db := open(t, dir, tiny(nil))
	fill(t, db, 2000)
	check(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return nil
	}))
	finish(t, db)
	for _, name := range theirs {
		_, err := os.Stat(filepath.Join(dir, name))
		check(t, err)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for _, c := range []struct {
		o    soch.Options
		want string
	}{
		{soch.Options{MemtableSize: 100}, "MemtableSize"},
		{soch.Options{MemtableSize: -1}, "MemtableSize"},
		{soch.Options{MemoryBudget: -1}, "MemoryBudget"},
		{soch.Options{MemoryBudget: 8 << 20, MemtableSize: 4 << 20}, "three times"},
		{soch.Options{Compression: 9}, "Compression"},
		{soch.Options{BlockSize: 1 << 30}, "BlockSize"},
		{soch.Options{Mapping: 7}, "Mapping"},
	} {
		if _, err := soch.Open(t.TempDir(), &c.o); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c.o, err)
		}
	}
}

func TestLongCallsHeedTheirContext(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	fill(t, db, 2000)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	wantErr(t, "Compact", db.Compact(ctx, soch.Range{}), context.Canceled)
	wantErr(t, "Verify", db.Verify(ctx), context.Canceled)
}
