package sstable

import (
	"encoding/binary"
	"errors"
	"testing"

	"github.com/soch/soch/index/fence"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/vfs"
)

// sealed is a part of a table and where its checksum lies.
type sealed struct{ from, to, sumAt, origin int64 }

// specimen returns a table, and its parts in the order to checksum them.
func specimen(tb testing.TB, c Codec) (table []byte, parts []sealed) {
	fs := vfs.NewMem()
	layout := Layout{BlockSize: 150, RestartInterval: 1, Codec: c}
	size := writeTable(tb, fs, "table", layout, numbered(150, compressible)).Size
	r := openTable(tb, "table", ReaderOptions{FS: fs})
	table, err := r.file.Slice(0, size, nil)
	check(tb, err)
	trailed := func(from, end, origin int64) {
		parts = append(parts, sealed{from, end - wire.SumSize, end - wire.SumSize, origin})
	}
	var x fence.Cursor
	x.Reset(r.index)
	for ok := x.SeekGE(nil); ok; ok = x.Next() {
		trailed(x.Block.Offset, x.Block.Offset+x.Block.Length, 0)
	}
	at := r.footer.offsets
	trailed((at[sectionFilter]+63)&^63, at[sectionProperties], 0)
	trailed(at[sectionProperties], at[sectionIndex], 0)
	fences := wire.Reader{Rest: table[at[sectionFences]:]}
	for n, last := fences.Count(), int64(0); n >= 0; n-- {
		fences.Bytes()
		partition := fences.Int()
		fences.Int()
		if partition > 0 {
			trailed(at[sectionIndex]+last, at[sectionIndex]+partition, at[sectionIndex])
		}
		last = partition
	}
	parts = append(parts, sealed{at[sectionFences], at[sectionFooter], size - 2*wire.SumSize, 0})
	trailed(at[sectionFooter], size, 0)
	return table, parts
}

// fuzzSection writes junk over a section of a table, mends the checksums if
// asked to, and reads the table in every way.
func fuzzSection(f *testing.F, from, to int) {
	var tables [4][]byte
	var parts [4][]sealed
	for c := range tables {
		tables[c], parts[c] = specimen(f, Codec(c))
		f.Add(uint8(c), uint16(9*c), []byte{0xff}, true)
		f.Add(uint8(c), uint16(17), []byte{0, 0, 0}, c%2 == 0)
	}
	f.Fuzz(func(t *testing.T, codec uint8, offset uint16, junk []byte, reseal bool) {
		table := append([]byte{}, tables[codec%4]...)
		bounds := []int64{0}
		for s := range sectionFooter {
			bounds = append(bounds, int64(binary.LittleEndian.Uint64(table[len(table)-FooterSize+16+8*s:])))
		}
		bounds = append(bounds, int64(len(table))-FooterSize, int64(len(table)))
		section := table[bounds[from+1]:bounds[to+2]]
		copy(section[int(offset)%len(section):], junk)
		if reseal {
			for _, p := range parts[codec%4] {
				binary.LittleEndian.PutUint32(table[p.sumAt:], wire.Sum(table[p.from:p.to], p.from-p.origin))
			}
		}
		readForged(t, table)
	})
}

const sectionBlocks = -1

func FuzzBlocks(f *testing.F) { fuzzSection(f, sectionBlocks, sectionProperties) }
func FuzzIndex(f *testing.F)  { fuzzSection(f, sectionIndex, sectionFences) }
func FuzzFooter(f *testing.F) { fuzzSection(f, sectionFences, sectionFooter) }

type entryCount int

func (*entryCount) Gap(int64) {}

func (n *entryCount) Entry(*base.Entry) error {
	*n++
	return nil
}

// readForged wants only errors of corruption, and none once Verify has passed.
func readForged(t *testing.T, table []byte) {
	fs := vfs.NewMem()
	file, err := fs.Create("table")
	check(t, err)
	_, err = file.WriteAt(table, 0)
	check(t, err)
	r, err := OpenReader(base.Engine, "table", ReaderOptions{FS: fs})
	if errors.Is(err, errors.ErrUnsupported) {
		return
	}
	var salvaged entryCount
	check(t, Salvage(t.Context(), base.Engine, "table", ReaderOptions{FS: fs}, &salvaged))
	if errors.Is(err, base.ErrCorrupt) {
		return
	}
	check(t, err)
	verifyErr := r.Verify(t.Context())
	judge := func(err error) {
		if err != nil && (verifyErr == nil || !errors.Is(err, base.ErrCorrupt)) {
			t.Fatalf("%v, where Verify gave %v", err, verifyErr)
		}
	}
	judge(verifyErr)
	var c Cursor
	var counts [2]int
	c.Reset(r, r.Span())
	for e := c.SeekGE(nil); e != nil && counts[0] <= len(table); e = c.Next() {
		counts[0]++
	}
	judge(c.Err())
	c.Reset(r, r.Span())
	for e := c.SeekLT(r.Span().End); e != nil && counts[1] <= len(table); e = c.Prev() {
		counts[1]++
	}
	judge(c.Err())
	if verifyErr == nil && counts[0] != counts[1] {
		t.Fatalf("%d entries forward and %d backward", counts[0], counts[1])
	}
	for _, e := range numbered(152, func(int) []byte { return nil }) {
		_, _, err := get(r, e.Key, 1)
		judge(err)
		if span := (base.Span{Start: e.Key, End: base.Everything.End}); r.SizeOf(span) < 1 {
			t.Fatal("a size below one")
		}
		r.KeyPast(e.Key, 100)
	}
}
