package sstable

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/soch/soch/internal/testutil"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/cache"
	"github.com/soch/soch/internal/testutil/cursortest"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
	"github.com/zeebo/xxh3"
)

var check = testutil.Check

func writeTable(tb testing.TB, fs vfs.FS, path string, layout Layout, sorted []base.Entry) Summary {
	f, err := fs.Create(path)
	check(tb, err)
	var w Writer
	w.Reset(base.Engine, f, layout)
	for _, e := range sorted {
		check(tb, w.Add(e.Key, e.Value, e.Tag))
	}
	summary, err := w.Finish(0)
	check(tb, errors.Join(err, f.Close()))
	return summary
}

func openTable(tb testing.TB, path string, o ReaderOptions) *Reader {
	r, err := OpenReader(base.Engine, path, o)
	check(tb, err)
	tb.Cleanup(func() { check(tb, r.Close()) })
	return r
}

func get(r *Reader, key []byte, seq uint64) ([]byte, base.Kind, error) {
	return r.Get(&Lookup{Key: key, Hash: xxh3.Hash(key), Seq: seq}, nil)
}

func TestAgreesWithSortedSlice(t *testing.T) {
	seeds.Run(t, seeds.Scale(48, 1000), func(t *testing.T, rng *rand.Rand) {
		key := cursortest.StoredKeys(rng, []int{3, 200, 20000}[rng.IntN(3)])
		writes := cursortest.Writes(rng, 1+rng.IntN(3000), key)
		sorted := cursortest.Sorted(writes)
		layout := Layout{
			BlockSize:       []int{1, 300, 4096, MaxBlockSize}[rng.IntN(4)],
			RestartInterval: []int{0, 1, 3, 128}[rng.IntN(4)],
			Codec:           Codec(rng.IntN(4)), NoHashIndex: rng.IntN(3) == 0,
		}
		path := filepath.Join(t.TempDir(), "table")
		summary := writeTable(t, vfs.OS(), path, layout, sorted)
		blocks := cache.New(1 << 20)
		defer blocks.Close()

		for _, mapping := range []vfs.MappingKind{vfs.DirectMapping, vfs.PortableMapping} {
			r := openTable(t, path, ReaderOptions{FS: vfs.OS(), Mapping: mapping, Cache: blocks})
			if got, err := r.Summary(); err != nil || got != summary || got.Entries != int64(len(writes)) {
				t.Fatalf("summary %+v, %v; wrote %+v", got, err, summary)
			}
			check(t, r.Verify(t.Context()))
			for range 150 {
				k := key()
				seq := writes[rng.IntN(len(writes))].Tag.Seq()
				want := cursortest.Newest(sorted, k, seq)
				value, kind, err := get(r, k, seq)
				if err != nil || kind != want.Tag.Kind() || !bytes.Equal(value, want.Value) {
					t.Fatalf("%+v: Get(%q, %d) = %q, %d, %v; want %+v", layout, k, seq, value, kind, err, want)
				}
			}
			var c Cursor
			span := cursortest.Span(rng, key)
			c.Reset(r, span)
			cursortest.Check(t, &c, cursortest.Within(sorted, span), key)
		}
	})
}

func numbered(n int, value func(i int) []byte) []base.Entry {
	entries := make([]base.Entry, n)
	for i := range entries {
		key := fmt.Appendf(nil, "\x01%016d", 2*i)
		entries[i] = base.Entry{Key: key, Value: value(i), Tag: base.MakeTag(1, base.KindPut)}
	}
	return entries
}

func compressible(i int) []byte { return bytes.Repeat(seeds.Bytes(seeds.New(uint64(i)), 25), 4) }

func TestCodecsShrinkWhatTheyCanAndLeaveTheRestRaw(t *testing.T) {
	noise := numbered(300, func(i int) []byte { return seeds.Bytes(seeds.New(uint64(i)), 1000) })
	size := func(c Codec, entries []base.Entry) int64 {
		return writeTable(t, vfs.NewMem(), "table", Layout{BlockSize: 4096, Codec: c}, entries).Size
	}
	for _, c := range []Codec{Snappy, LZ4, Zstd} {
		got := size(c, numbered(2000, compressible))
		if raw := size(None, numbered(2000, compressible)); got > raw/2 {
			t.Errorf("codec %d: %d bytes against %d raw", c, got, raw)
		}
		got = size(c, noise)
		if raw := size(None, noise); got != raw {
			t.Errorf("codec %d: noise takes %d bytes against %d raw", c, got, raw)
		}
	}
}

func TestWriterRefusesDisorder(t *testing.T) {
	for _, next := range []struct {
		key string
		seq uint64
	}{{"ba", 9}, {"b", 9}, {"bb", 5}, {"bb", 6}} {
		var w Writer
		w.Reset(base.Engine, nil, Layout{BlockSize: 4096})
		check(t, w.Add([]byte("bb"), nil, base.MakeTag(5, base.KindPut)))
		if err := w.Add([]byte(next.key), nil, base.MakeTag(next.seq, base.KindPut)); !errors.Is(err, ErrOrder) {
			t.Errorf("%+v after bb at 5: %v", next, err)
		}
	}
}
