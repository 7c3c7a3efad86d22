package tests

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/soch/soch/index/compact"
	"github.com/soch/soch/index/prefix"
)

func TestFixtureOfACompactIndex(t *testing.T) {
	const keys = 10_500 // two buckets
	dir := fixture(t, "v1/compact", func(t *testing.T, dir string) {
		b, err := compact.NewBuilder(&compact.Options{MaxValue: 3 * keys})
		check(t, err)
		for i := range keys {
			check(t, b.Add(numbered(i), uint64(3*i)))
		}
		check(t, errors.Join(b.BuildFile(t.Context(), filepath.Join(dir, "keys.idx")), b.Close()))
	})
	x, err := compact.Open(filepath.Join(dir, "keys.idx"))
	check(t, err)
	if x.Len() != keys {
		t.Errorf("it has %d keys", x.Len())
	}
	for i := range keys {
		if value, err := x.Lookup(numbered(i)); err != nil || value != uint64(3*i) {
			t.Fatalf("key %d gives %d, %v", i, value, err)
		}
	}
	check(t, x.Close())
}

func TestFixtureOfAPrefixIndex(t *testing.T) {
	const dirs = 100
	dir := fixture(t, "v1/prefix", func(t *testing.T, dir string) {
		b, err := prefix.NewBuilder(dir)
		check(t, err)
		for i := range dirs {
			check(t, errors.Join(
				b.Add(fmt.Appendf(nil, "%02d/a", i), int64(i), "standard"),
				b.Add(fmt.Appendf(nil, "%02d/\xff/b", i), 1<<40, "glacier"),
			))
		}
		check(t, b.Commit(t.Context()))
	})
	x, err := prefix.Open(dir)
	check(t, err)
	if x.Len() != 2*dirs+1 {
		t.Errorf("it has %d prefixes", x.Len())
	}
	check(t, x.Verify(t.Context()))
	var want []prefix.Node
	for i := range int64(dirs) {
		name := fmt.Sprintf("%02d/", i)
		cold := prefix.Totals{Objects: 1, Bytes: 1 << 40}
		want = append(want,
			prefix.Node{
				Prefix: name, Totals: prefix.Totals{Objects: 2, Bytes: 1<<40 + i},
				Position: 2*i + 1, Descendants: 1, Depth: 1, MaxDepth: 2,
			},
			prefix.Node{Prefix: name + "\xff/", Totals: cold, Position: 2*i + 2, Depth: 2, MaxDepth: 2})
		tiers, err := x.Tiers(name)
		wantTiers := []prefix.Tier{
			{Name: "GLACIER", Totals: cold},
			{Name: "STANDARD", Totals: prefix.Totals{Objects: 1, Bytes: i}},
		}
		if !slices.Equal(tiers, wantTiers) {
			t.Fatalf("%s has the tiers %v, %v", name, tiers, err)
		}
	}
	var got []prefix.Node
	for n, err := range x.Descendants(t.Context(), prefix.Query{}) {
		check(t, err)
		found, err := x.Find(n.Prefix)
		check(t, err)
		got = append(got, found)
	}
	check(t, x.Close())
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
