package sstable

import (
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
)

// standalone writes a table in which each key is its own value, and returns its path.
func standalone(t *testing.T, keys ...string) string {
	path := filepath.Join(t.TempDir(), "table")
	w := testutil.Must(Create(path))
	for _, key := range keys {
		check(t, w.Add([]byte(key), []byte(key)))
	}
	check(t, errors.Join(w.Finish(), w.Close()))
	return path
}

func TestTableAgreesWithASortedSlice(t *testing.T) {
	seeds.Run(t, 10, func(t *testing.T, rng *rand.Rand) {
		draw := seeds.Keys(rng, 3000)
		stored := map[string]bool{"": true, strings.Repeat("\xff", base.MaxKeySize): true}
		for range 1000 {
			stored[string(draw())] = true
		}
		keys := slices.Sorted(maps.Keys(stored))
		table := testutil.Must(Open(standalone(t, keys...)))
		for i := range 40 {
			start, end := draw(), draw()
			if i == 0 {
				start, end = nil, nil
			}
			value, err := table.Get(start)
			if stored[string(start)] != (err == nil) || err == nil && string(value) != string(start) {
				t.Fatalf("Get(%q) = %q, %v", start, value, err)
			}
			var got []string
			for entry, err := range table.Scan(start, end) {
				check(t, err)
				got = append(got, string(entry.Value))
			}
			want := slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
				return key < string(start) || end != nil && key >= string(end)
			})
			if !slices.Equal(got, want) {
				t.Fatalf("Scan(%q, %q) gives %d keys, want %d", start, end, len(got), len(want))
			}
		}
		check(t, table.Close())
	})
}

func TestRefusedKeyLeavesTheTableAsItWas(t *testing.T) {
	path := filepath.Join(t.TempDir(), "table")
	w := testutil.Must(Create(path))
	check(t, w.Add([]byte("b"), []byte("first")))
	testutil.WantError(t, w.Add([]byte("a"), nil), ErrOrder)
	testutil.WantError(t, w.Add([]byte("b"), nil), ErrOrder)
	testutil.WantError(t, w.Add(make([]byte, base.MaxKeySize+1), nil), base.ErrTooLarge)
	check(t, errors.Join(w.Add([]byte("c"), nil), w.Finish()))
	testutil.WantError(t, w.Add([]byte("d"), nil), fs.ErrClosed)

	table := testutil.Must(Open(path))
	if value, err := table.Get([]byte("b")); string(value) != "first" || err != nil {
		t.Errorf("got %q, %v", value, err)
	}
	_, err := table.Get([]byte("a"))
	testutil.WantError(t, err, ErrNotFound)
	check(t, table.Close())
}

func TestUnfinishedTableLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	dropped := testutil.Must(Create(dir + "/dropped"))
	check(t, errors.Join(dropped.Add(nil, nil), dropped.Close()))
	if testutil.Must(Create(dir+"/empty")).Finish() == nil {
		t.Error("an empty table was finished")
	}
	if left := testutil.Must(os.ReadDir(dir)); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestScanEndsWithAnErrorAtCloseOrDamage(t *testing.T) {
	path := standalone(t, "a", "b")
	table := testutil.Must(Open(path))
	var last error
	for _, last = range table.Scan(nil, nil) {
		_ = table.Close()
	}
	testutil.WantError(t, last, fs.ErrClosed)

	content := testutil.Must(os.ReadFile(path))
	content[3] ^= 1
	check(t, os.WriteFile(path, content, 0o600))
	table = testutil.Must(Open(path))
	for _, last = range table.Scan(nil, nil) {
		continue
	}
	testutil.WantError(t, last, base.ErrCorrupt)
	check(t, table.Close())
}
