package aging

// These tests check the rig's own instruments, since one that reads zero would pass every store.

import (
	"errors"
	"runtime"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestDiskChargesWholePagesAtEachSync(t *testing.T) {
	d := newDisk(vfs.NewMem())
	f, err := d.Create("log")
	must(t, err)
	wantPages := func(want int64) {
		t.Helper()
		must(t, f.Sync())
		if got := d.writtenBytes.Swap(0); got != want*pageBytes {
			t.Errorf("charged %d bytes, want %d pages", got, want)
		}
	}
	_, err = f.WriteAt([]byte("ab"), pageBytes-1)
	must(t, err)
	wantPages(2)

	must(t, f.Reserve(4*pageBytes))
	r, err := f.MapWritable(8 * pageBytes)
	must(t, err)
	wantPages(0)
	for i := range 2 {
		r.Bytes()[3*pageBytes+i] = 1
		r.Bytes()[3*pageBytes+100+i] = 1
		wantPages(1)
	}

	mapped := d.mappings.Load()
	must(t, errors.Join(r.Close(), f.Close()))
	if left := d.mappings.Load(); mapped != 1 || left != 0 {
		t.Errorf("counted %d mappings and then %d, want 1 and 0", mapped, left)
	}
}

func TestHeapCountsOnlyTheEngine(t *testing.T) {
	const size = 4 << 20
	d := newDisk(vfs.NewMem())
	db, err := soch.Open(dir, &soch.Options{FS: d})
	must(t, err)
	before := engineHeap()

	value := make([]byte, size)
	f, err := d.Create("ballast")
	must(t, err)
	must(t, f.Reserve(size))
	batch := db.NewBatch()
	must(t, batch.Put(keyOf(0), value))

	if got := engineHeap().liveBytes - before.liveBytes; got < size*3/4 || got > size*3/2 {
		t.Errorf("the engine's heap grew by %d bytes for a batch of %d", got, size)
	}
	runtime.KeepAlive(value)
	runtime.KeepAlive(batch)
	must(t, errors.Join(f.Close(), db.Close()))
}

func TestLimits(t *testing.T) {
	for _, c := range []struct {
		name      string
		measure   measure
		young     float64
		liveBytes int64
		ceilings  figures
		want      float64
	}{
		{name: "a cost may double", measure: written, young: 5000, liveBytes: 1 << 30, want: 10000},
		{name: "a cost near zero counts as its floor", measure: skipped, young: 1, want: 1000},
		{name: "a ceiling holds at any age", measure: written, young: 1 << 20, ceilings: quietCeilings, want: 14 << 10},
		{name: "live data justifies files", measure: files, young: 50, liveBytes: 2 << 20, want: 116},
		{name: "memory is held to the budget", measure: heap, young: 1 << 30, want: 5 << 20},
	} {
		young := result{figures: figures{c.measure: c.young}}
		old := result{memtableBytes: 1 << 20, budgetBytes: 4 << 20, liveBytes: c.liveBytes}
		old.figures = figures{c.measure: c.want}
		atLimit := excesses(young, old, c.ceilings)
		old.figures[c.measure]++
		if over := excesses(young, old, c.ceilings); len(atLimit) != 0 || len(over) != 1 {
			t.Errorf("%s: found %q at the limit, and %q just over it", c.name, atLimit, over)
		}
	}
}
