package version

import (
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

func spanOf(start, end string) base.Span { return base.Span{Start: []byte(start), End: []byte(end)} }

// sliceOf returns a whole table that has a key for each letter of keys. The value of each is the table's number.
func sliceOf(t *testing.T, num uint64, keys string) Slice {
	t.Helper()
	mem := vfs.NewMem()
	file := testutil.Must(mem.Create("/table"))
	var w sstable.Writer
	w.Reset(base.Engine, file, sstable.Layout{BlockSize: 1 << 10})
	for _, key := range []byte(keys) {
		testutil.Check(t, w.Add([]byte{key}, []byte{'0' + byte(num)}, base.MakeTag(num, base.KindPut)))
	}
	summary := testutil.Must(w.Finish(num))
	testutil.Check(t, file.Close())
	reader := testutil.Must(sstable.OpenReader(base.Engine, "/table", sstable.ReaderOptions{FS: mem}))
	t.Cleanup(func() { testutil.Check(t, reader.Close()) })
	return Whole(&Table{Kind: base.TableFile, Num: num, Summary: summary, Reader: reader})
}

func twoRuns(t *testing.T) Tree {
	t.Helper()
	return Tree{
		{ID: 2, Slices: []Slice{sliceOf(t, 2, "bc")}},
		{ID: 1, Slices: []Slice{sliceOf(t, 1, "abcd")}},
	}
}

// wantRuns compares the keys and values of each run, newest first.
func wantRuns(t *testing.T, tree Tree, want ...string) {
	t.Helper()
	var got []string
	for _, run := range tree {
		var entries []byte
		var c RunCursor
		c.Reset(run, base.Everything)
		for e := c.SeekGE(nil); e != nil; e = c.Next() {
			entries = slices.Concat(entries, e.Key, e.Value)
		}
		testutil.Check(t, c.Err())
		got = append(got, string(entries))
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got the runs %q, want %q", got, want)
	}
}

func newRunID() uint64 { return 9 }

func TestACompactionStepGoesIntoTheOldestOfItsRuns(t *testing.T) {
	step := Edit{Runs: []uint64{2, 1}, Span: spanOf("a", "c"), Slices: []Slice{sliceOf(t, 3, "ab")}}
	wantRuns(t, twoRuns(t).Apply(step, newRunID), "c2", "a3b3c1d1")
}

func TestAnExciseCutsOldRunsAndNotTheAddedOne(t *testing.T) {
	flush := Edit{Excise: []base.Span{spanOf("b", "d")}, Add: Tree{{Slices: []Slice{sliceOf(t, 3, "c")}}}}
	wantRuns(t, twoRuns(t).Apply(flush, newRunID), "c3", "a1d1")
}

func TestAnEditLeavesTheOldTreeAsItWas(t *testing.T) {
	tree := twoRuns(t)
	tree.Apply(Edit{Excise: []base.Span{spanOf("a", "c")}}, newRunID)
	wantRuns(t, tree, "b2c2", "a1b1c1d1")
}

func TestNeighbouringSlicesOfOneTableAreJoined(t *testing.T) {
	whole := sliceOf(t, 1, "abcd")
	middle := spanOf("b", "c")
	step := Edit{Runs: []uint64{1}, Span: middle, Slices: []Slice{whole.Clip(middle)}}
	next := Tree{{ID: 1, Slices: []Slice{whole}}}.Apply(step, newRunID)
	wantRuns(t, next, "a1b1c1d1")
	if n := len(next[0].Slices); n != 1 {
		t.Fatalf("the run has %d slices", n)
	}
}
