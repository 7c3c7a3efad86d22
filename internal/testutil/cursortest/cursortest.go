// Package cursortest checks a base.Cursor against a sorted slice of the entries that it should yield.
package cursortest

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
)

// Writes returns n puts and deletes of stored keys, in commit order.
func Writes(rng *rand.Rand, n int, key func() []byte) []base.Entry {
	entries := make([]base.Entry, n)
	seq := uint64(1) << rng.IntN(50) // tags of every length
	for i := range entries {
		seq++
		entries[i] = base.Entry{Key: key(), Tag: base.MakeTag(seq, base.KindDelete)}
		if rng.IntN(5) > 0 {
			entries[i].Tag = base.MakeTag(seq, base.KindPut)
			entries[i].Value = bytes.Repeat(seeds.Bytes(rng, rng.IntN(20)), 1+rng.IntN(2)*rng.IntN(20))
		}
	}
	return entries
}

// StoredKeys is seeds.Keys behind a keyspace prefix.
func StoredKeys(rng *rand.Rand, n int) func() []byte {
	key := seeds.Keys(rng, n)
	return func() []byte { return append([]byte{1}, key()...) }
}

// Sorted returns the entries in a cursor's order.
func Sorted(entries []base.Entry) []base.Entry {
	return slices.SortedFunc(slices.Values(entries), func(a, b base.Entry) int {
		return cmp.Or(bytes.Compare(a.Key, b.Key), cmp.Compare(b.Tag, a.Tag))
	})
}

// From returns the index of the first sorted entry at or above key.
func From(sorted []base.Entry, key []byte) int {
	byKey := func(e base.Entry, key []byte) int { return bytes.Compare(e.Key, key) }
	i, _ := slices.BinarySearchFunc(sorted, key, byKey)
	return i
}

// Within returns the sorted entries that lie in span.
func Within(sorted []base.Entry, span base.Span) []base.Entry {
	sorted = sorted[From(sorted, span.Start):]
	return sorted[:From(sorted, span.End)]
}

// Newest returns the newest version of key that seq can see, or the zero Entry.
func Newest(sorted []base.Entry, key []byte, seq uint64) base.Entry {
	for _, e := range Within(sorted, base.Through(key, key)) {
		if e.Tag.Seq() <= seq {
			return e
		}
	}
	return base.Entry{}
}

// Span returns everything, or the span between two keys.
func Span(rng *rand.Rand, key func() []byte) base.Span {
	if rng.IntN(3) == 0 {
		return base.Everything
	}
	a := key()
	b := key()
	return base.Span{Start: base.MinKey(a, b), End: base.MaxKey(a, b)}
}

// Check walks c from end to end both ways, and then a little from many seeks.
func Check(t *testing.T, c base.Cursor, want []base.Entry, key func() []byte) {
	t.Helper()
	expect := func(e *base.Entry, i int) bool {
		t.Helper()
		if err := c.Err(); err != nil {
			t.Fatal(err)
		}
		inside := i >= 0 && i < len(want)
		if inside != (e != nil) || inside && !equal(*e, want[i]) {
			t.Fatalf("entry %d of %d: got %+v", i, len(want), e)
		}
		return e != nil
	}
	walk := func(from, to []byte, steps int) {
		t.Helper()
		start := From(want, from)
		for i, ok := start, expect(c.SeekGE(from), start); ok && i < start+steps; ok = expect(c.Next(), i) {
			i++
		}
		start = From(want, to) - 1
		for i, ok := start, expect(c.SeekLT(to), start); ok && i > start-steps; ok = expect(c.Prev(), i) {
			i--
		}
	}
	walk(base.Everything.Start, base.Everything.End, len(want)+1)
	for range 30 {
		walk(key(), key(), 40)
	}
}

func equal(a, b base.Entry) bool {
	return bytes.Equal(a.Key, b.Key) && a.Tag == b.Tag && bytes.Equal(a.Value, b.Value)
}
