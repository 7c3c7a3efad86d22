package compaction

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

const (
	unit           = 10 << 10
	entriesPerUnit = 10
)

// parseTree builds real tables from a sketch. Runs are parted by spaces, newest
// first, and tables by commas. "a-m:3" is three units of keys from a up to m,
// and "a-m:3x" is as many tombstones.
func parseTree(t *testing.T, sketch string) (out version.Tree) {
	fs := vfs.NewMem()
	for i, run := range strings.Fields(sketch) {
		out = append(out, version.Run{ID: uint64(i)})
		for j, table := range strings.Split(run, ",") {
			var from, to rune
			var units int
			_, err := fmt.Sscanf(table, "%c-%c:%d", &from, &to, &units)
			path := fmt.Sprint(i, "-", j)
			f, createErr := fs.Create(path)
			var w sstable.Writer
			w.Reset(base.Engine, f, sstable.Layout{BlockSize: 1})
			kind := base.KindPut
			value := make([]byte, unit/entriesPerUnit)
			if strings.HasSuffix(table, "x") {
				kind = base.KindDelete
				value = nil
			}
			for k, n := 0, units*entriesPerUnit; k < n; k++ {
				key := fmt.Appendf(nil, "%c%04d", from+rune(k*int(to-from)/n), k)
				err = errors.Join(err, w.Add(key, value, base.MakeTag(5, kind)))
			}
			summary, finishErr := w.Finish(0)
			r, openErr := sstable.OpenReader(base.Engine, path, sstable.ReaderOptions{FS: fs})
			if err := errors.Join(err, createErr, finishErr, openErr); err != nil {
				t.Fatal(err)
			}
			file := &version.Table{Num: uint64(100*i + j), Summary: summary, Reader: r}
			out[i].Slices = append(out[i].Slices, version.Whole(file))
		}
	}
	return out
}

func TestPick(t *testing.T) {
	flushes := func(n int) string { return strings.Repeat("a-z:1 ", n) }
	for _, c := range []struct {
		name, tree string
		conditions
		busy      int
		snapshots []uint64
		origin    version.Origin
		want      string
	}{
		{name: "a few runs are left alone", tree: flushes(7), want: "nothing"},
		{name: "the rest outweighs the oldest", tree: flushes(7) + "a-z:6", want: "space [0 1 2 3 4 5 6 7]"},
		{
			name: "tombstones weigh what they hide",
			tree: "a-z:60x " + strings.Repeat("a-z:1x ", 6) + "a-z:60",
			want: "space [0 1 2 3 4 5 6 7]",
		},
		{
			name: "but not if they hide nothing",
			tree: "b-y:61x " + strings.Repeat("a-z:1x ", 6) + "a-z:60",
			want: "nothing",
		},
		{name: "a full tier", tree: flushes(8) + "a-z:40", want: "tier [0 1 2 3 4 5 6 7]"},
		{
			name: "a full tier under a newer one",
			tree: "a-z:1 " + strings.Repeat("a-z:4 ", 8) + "a-z:90",
			want: "tier [1 2 3 4 5 6 7 8]",
		},
		{name: "runs in a merge are left out", tree: flushes(10), busy: 3, want: "nothing"},
		{
			name: "too many runs",
			tree: flushes(6) + strings.Repeat("a-z:9 ", 6) + strings.Repeat("a-z:30 ", 3) + "a-z:170",
			want: "crowded [0 1 2 3]",
		},
		{name: "keys in order", tree: "n-z:4 a-m:20", want: "disjoint [0 1]"},
		{name: "idle", tree: flushes(3) + "a-z:20", conditions: conditions{idle: true}, want: "idle [0 1 2 3]"},
		{
			name:       "idle, but too little to merge",
			tree:       flushes(2) + "a-z:90",
			conditions: conditions{idle: true},
			want:       "idle [0 1]",
		},
		{
			name:       "reads have lost a little",
			tree:       flushes(2) + "a-z:20",
			conditions: conditions{readDebt: 6 * unit},
			want:       "reads [0 1]",
		},
		{
			name:       "reads have lost a lot",
			tree:       flushes(2) + "a-z:20",
			conditions: conditions{readDebt: 30 * unit},
			want:       "reads [0 1 2]",
		},
		{
			name:       "tombstones at the bottom",
			tree:       "a-m:4,n-z:4x",
			conditions: conditions{idle: true},
			want:       "garbage [0]",
		},
		{
			name:       "which were kept for a snapshot",
			tree:       "a-m:4,n-z:4x",
			conditions: conditions{idle: true},
			snapshots:  []uint64{4},
			origin:     version.Origin{Bottom: true, Snapshots: 1},
			want:       "nothing",
		},
		{
			name:       "or for two, of which one is closed",
			tree:       "a-m:4,n-z:4x",
			conditions: conditions{idle: true},
			snapshots:  []uint64{4, 9},
			origin:     version.Origin{Bottom: true, Snapshots: 2},
			want:       "garbage [0]",
		},
		{
			name:       "a little that hides nothing waits",
			tree:       "b-y:1x a-z:8",
			conditions: conditions{idle: true},
			want:       "nothing",
		},
		{
			name:       "a little that hides much does not",
			tree:       "a-z:8x a-z:8",
			conditions: conditions{idle: true},
			want:       "idle [0 1]",
		},
	} {
		s := newPicker(parseTree(t, c.tree), c.snapshots, 4*unit)
		for slice := range s.tree.Slices {
			slice.Origin = c.origin
		}
		c.availableRuns = len(s.tree) - c.busy
		got := "nothing"
		if p, ok := s.pick(c.conditions); ok {
			got = fmt.Sprint(p.reason, " ", p.runs)
		}
		if got != c.want {
			t.Errorf("%s: picked %s, want %s", c.name, got, c.want)
		}
	}
}

func TestPortions(t *testing.T) {
	for sketch, want := range map[string]string{
		"a-z:4 a-z:4":        "rewrite a-y",
		"n-z:4 a-m:4":        "move a-l, move n-y",
		"k-z:8 a-n:8":        "move a-k, rewrite k-m, move m-y",
		"k-z:15 a-t:19":      "move a-k, rewrite k-y", // not the tail of a table that is mostly rewritten
		"m-n:1 a-z:25":       "move a-m, rewrite m-m, move m-y",
		"n-z:4x a-f:4,g-m:4": "move a-e, move g-l, rewrite l-y",
	} {
		s := newPicker(parseTree(t, sketch), nil, 8*unit)
		var got []string
		for _, por := range s.portions(plan{runs: []uint64{0, 1}, span: hull(s.tree)}) {
			action := "rewrite"
			if por.move != nil {
				action = "move"
			}
			got = append(got, fmt.Sprintf("%s %c-%c", action, por.Start[0], por.End[0]))
		}
		if got := strings.Join(got, ", "); got != want {
			t.Errorf("%s: got %s, want %s", sketch, got, want)
		}
	}
}

func TestFileCountsStayUnderTheLimitOnMappings(t *testing.T) {
	const systemLimit = 65530
	for bytes := int64(1 << 20); bytes <= 100<<40; bytes += bytes / 2 {
		tableSize := tableSizeFor(bytes, 16<<10)
		tables := int64(maxSlices(bytes, tableSize))
		if joinWidth*(bytes/tables) > tableSize {
			t.Errorf("at %d bytes, %d slices may be too large for any to be joined", bytes, tables)
		}
		// Each table may refer to one small value file besides the large ones.
		largeValueFiles := bytes / (valueFileSizeFor(bytes, 16<<10) / tierWidth)
		if files := 2*tables + largeValueFiles; files > systemLimit*4/5 {
			t.Errorf("a store of %d bytes may have %d files", bytes, files)
		}
	}
}
