package sstable

import (
	"runtime"
	"slices"
	"testing"

	"github.com/soch/soch/index"
	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// These tests count work. A portable mapping shows every read.

type spyFS struct {
	vfs.FS
	reads []fence.Block
}

type spyMapping struct {
	vfs.Mapping
	fs *spyFS
}

func (s *spyFS) Map(name string, _ vfs.MappingKind) (vfs.Mapping, error) {
	m, err := s.FS.Map(name, vfs.PortableMapping)
	return spyMapping{m, s}, err
}

func (m spyMapping) ReadAt(p []byte, offset int64) (int, error) {
	m.fs.reads = append(m.fs.reads, fence.Block{Offset: offset, Length: int64(len(p))})
	return m.Mapping.ReadAt(p, offset)
}

// take returns the reads since the last call that began in [from, to).
func (s *spyFS) take(from, to int64) []fence.Block {
	reads := slices.DeleteFunc(s.reads, func(b fence.Block) bool { return b.Offset < from || b.Offset >= to })
	s.reads = nil
	return reads
}

func TestOpenReadsOnlyFooterAndFences(t *testing.T) {
	for _, n := range []int{2000, 200000} {
		fs := &spyFS{FS: vfs.NewMem()}
		size := writeTable(t, fs, "table", Layout{BlockSize: 2048}, numbered(n, compressible)).Size
		r := openTable(t, "table", ReaderOptions{FS: fs})
		offset, length := r.footer.section(sectionFences)
		want := []fence.Block{{Offset: size - FooterSize, Length: FooterSize}, {Offset: offset, Length: length}}
		if got := fs.take(0, size); !slices.Equal(got, want) {
			t.Errorf("%d entries: Open read %+v, want %+v", n, got, want)
		}
	}
}

func TestOpenTableHoldsUnderATenthOfItsBlockIndex(t *testing.T) {
	path := t.TempDir() + "/table"
	writeTable(t, vfs.OS(), path, Layout{BlockSize: 2048}, numbered(200000, compressible))
	const copies = 20 // to rise above the noise of the runtime
	var before, after runtime.MemStats
	var r *Reader
	runtime.GC()
	runtime.ReadMemStats(&before)
	for range copies {
		r = openTable(t, path, ReaderOptions{FS: vfs.OS()})
	}
	runtime.ReadMemStats(&after)
	_, indexSize := r.footer.section(sectionIndex)
	heap := int64(after.TotalAlloc-before.TotalAlloc) / copies
	t.Logf("%d bytes of heap for a block index of %d", heap, indexSize)
	if heap*10 >= indexSize {
		t.Error("that is not under a tenth")
	}
}

func TestTimeWindowReadsOnlyTheBlocksThatOverlapIt(t *testing.T) {
	const edges, perBlock, step = 30000, 10, 1000
	at := func(micros int64) []byte {
		key := index.NewTemporalKey(micros, [16]byte{})
		return key[:]
	}
	timeOf := func(i int) int64 { return int64(i-edges/2) * step } // on both sides of 1970
	entries := make([]base.Entry, edges)
	for i := range entries {
		entries[i] = base.Entry{Key: at(timeOf(i)), Value: make([]byte, 500), Tag: base.MakeTag(1, base.KindPut)}
	}
	fs := &spyFS{FS: vfs.NewMem()}
	writeTable(t, fs, "table", Layout{BlockSize: 500 * perBlock, Codec: LZ4}, entries)
	r := openTable(t, "table", ReaderOptions{FS: fs})

	for _, w := range []struct {
		from, to        int64
		entries, blocks int
	}{
		{timeOf(5002), timeOf(5005), 3, 1},
		{timeOf(5000), timeOf(5010), 10, 1},
		{timeOf(14995), timeOf(15021), 26, 4},
		{timeOf(5009) + 1, timeOf(5010), 0, 0}, // between two blocks
		{timeOf(edges), timeOf(edges + 9), 0, 0},
	} {
		span := base.Span{Start: at(w.from), End: at(w.to)}
		var c Cursor
		for name, walk := range map[string][2]func() *base.Entry{
			"forward":  {func() *base.Entry { return c.SeekGE(nil) }, c.Next},
			"backward": {func() *base.Entry { return c.SeekLT(base.Everything.End) }, c.Prev},
		} {
			c.Reset(r, span)
			fs.reads = nil
			n := 0
			for e := walk[0](); e != nil; e = walk[1]() {
				n++
			}
			all := len(fs.reads)
			blocks := len(fs.take(0, r.footer.offsets[sectionFilter]))
			if n != w.entries || blocks != w.blocks || all > blocks+2 || c.Err() != nil {
				t.Errorf("%+v %s: %d entries from %d blocks and %d other reads, %v",
					w, name, n, blocks, all-blocks, c.Err())
			}
		}
	}
}

func TestFilterSparesAbsentKeysTheIndex(t *testing.T) {
	const n = 20000
	fs := &spyFS{FS: vfs.NewMem()}
	entries := numbered(n, compressible)
	writeTable(t, fs, "table", Layout{BlockSize: 2048}, entries)
	r := openTable(t, "table", ReaderOptions{FS: fs})
	for _, e := range entries {
		if _, kind, err := get(r, append(e.Key, 0), 1); kind != 0 || err != nil {
			t.Fatalf("found an absent key: %v", err)
		}
	}
	if hits := len(fs.take(r.footer.offsets[sectionIndex], r.footer.offsets[sectionFences])); hits > n*15/1000 {
		t.Errorf("%d of %d absent keys passed the filter", hits, n)
	}
}
