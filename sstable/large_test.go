package sstable

import (
	"bytes"
	"fmt"
	"runtime"
	"testing"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func repetitive(size int) []byte {
	return bytes.Repeat(seeds.Bytes(seeds.New(1), 1000), size/1000+1)[:size]
}

func blocksOf(r *Reader) (blocks []fence.Block) {
	var c fence.Cursor
	c.Reset(r.index)
	for ok := c.SeekGE(nil); ok; ok = c.Next() {
		blocks = append(blocks, c.Block)
	}
	return blocks
}

func allocatedBy(f func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestLargeEntryHasABlockOfItsOwn(t *testing.T) {
	for codec := range Zstd + 1 {
		for _, size := range []int{8 << 10, 1<<20 - 1, 1 << 20, 5 << 20} {
			t.Run(fmt.Sprint(codec, size), func(t *testing.T) {
				entries := []base.Entry{
					{Key: storedKey([]byte("a")), Value: []byte("before"), Tag: base.ZeroSeqPut},
					{Key: storedKey([]byte("b")), Value: []byte("newer"), Tag: base.MakeTag(9, base.KindMerge)},
					{Key: storedKey([]byte("b")), Value: repetitive(size), Tag: base.MakeTag(8, base.KindMerge)},
					{Key: storedKey([]byte("b")), Value: seeds.Bytes(seeds.New(1), size), Tag: base.ZeroSeqPut},
					{Key: storedKey([]byte("c")), Value: []byte("after"), Tag: base.ZeroSeqPut},
				}
				fs := vfs.NewMem()
				writeTable(t, fs, "/table", Layout{BlockSize: 2 << 10, Codec: codec}, entries)
				r := openTable(t, "/table", ReaderOptions{FS: fs})
				check(t, r.Verify(t.Context()))
				blocks := blocksOf(r)
				if len(blocks) != 4 || blocks[0].Length > 100 || blocks[3].Length > 100 {
					t.Fatalf("the blocks are %v", blocks)
				}
				if shrunk := blocks[1].Length < int64(size/2); shrunk != (codec != None) {
					t.Errorf("a compressible value takes %d bytes", blocks[1].Length)
				}
				for _, e := range entries {
					value, kind, err := get(r, e.Key, e.Tag.Seq())
					if err != nil || kind != e.Tag.Kind() || !bytes.Equal(value, e.Value) {
						t.Errorf("%q at %d has %d bytes of kind %d, %v", e.Key, e.Tag.Seq(), len(value), kind, err)
					}
				}
			})
		}
	}
}

type discard struct{}

func (discard) WriteAt(p []byte, _ int64) (int, error) { return len(p), nil }

func TestWriterDoesNotCopyALargeValue(t *testing.T) {
	for _, value := range [][]byte{repetitive(24 << 20), seeds.Bytes(seeds.New(1), 24<<20)} {
		for codec := range Zstd + 1 {
			w := Writer{SmallWrites: true}
			w.Reset(base.Engine, discard{}, ValueLayout(codec))
			allocated := allocatedBy(func() { check(t, w.Add(storedKey(nil), value, base.ZeroSeqPut)) })
			if allocated > len(value)/2 {
				t.Errorf("codec %d allocates %d bytes for a value of %d", codec, allocated, len(value))
			}
		}
	}
}

func TestLargeValueIsReadIntoOneBuffer(t *testing.T) {
	key := storedKey(nil)
	want := repetitive(8 << 20)
	entries := []base.Entry{{Key: key, Value: want, Tag: base.ZeroSeqPut}}
	for _, codec := range []Codec{None, Snappy} {
		for _, mapping := range []vfs.MappingKind{vfs.DirectMapping, vfs.PortableMapping} {
			path := t.TempDir() + "/values"
			writeTable(t, vfs.OS(), path, ValueLayout(codec), entries)
			r := openTable(t, path, ReaderOptions{FS: vfs.OS(), Mapping: mapping})
			ref := base.ValueRef{Length: r.DataSize()}
			var kept, trimmed ValueBuffer
			var values [3][]byte
			var errs [3]error
			allocated := allocatedBy(func() {
				values[0], errs[0] = r.AppendValue(nil, key, ref, &trimmed)
				values[1], errs[1] = r.Value(key, ref, &kept)
				values[2], errs[2] = r.Value(key, ref, &kept)
			})
			for i, value := range values {
				if errs[i] != nil || !bytes.Equal(value, want) {
					t.Fatalf("read %d gives %d bytes, %v", i, len(value), errs[i])
				}
			}
			if allocated >= 3*len(want) {
				t.Errorf("codec %d, mapping %d: %d bytes are allocated", codec, mapping, allocated)
			}
			// A raw value in a direct mapping is never in the buffer.
			if codec != None && trimmed.block.Entry.Value != nil {
				t.Errorf("mapping %d: the buffer keeps the value alive", mapping)
			}
		}
	}
}
