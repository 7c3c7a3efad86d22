// Package tally sorts counts by name in bounded memory: it sorts what fits, sums
// equal names, writes that as a run, and merges the runs.
package tally

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/mem"
)

// Count is some objects of one tier that lie directly under one name.
type Count struct {
	Name           []byte
	Tier           uint8
	Objects, Bytes uint64
}

// Sorter takes counts in any order. Its errors go to its output.
type Sorter struct {
	out     *column.Output
	scratch *column.Writer
	runs    []run

	// Records fill the buffer from the front, and their items from the back.
	buf         mem.Buffer
	used, count int
	last        int // the offset of the latest record
}

// A record is objects u64, bytes u64, the name's length u32, the tier and the name.
const recordHeader = 21

type item struct {
	abbrev uint64
	at     int
}

const itemSize = int(unsafe.Sizeof(item{}))

// New returns a Sorter with a buffer of memory bytes, which must hold any name.
func New(out *column.Output, memory int) *Sorter {
	s := &Sorter{out: out, scratch: out.Scratch("runs")}
	var err error
	s.buf, err = mem.AllocBrief(int64(memory / itemSize * itemSize))
	out.Fail(err)
	return s
}

// Close frees the buffer.
func (s *Sorter) Close() { s.buf.Free() }

// Add counts one object.
func (s *Sorter) Add(name []byte, tier uint8, size uint64) {
	// A listing in order has the objects of a name side by side.
	if s.count > 0 {
		if last := s.record(s.last); last.Tier == tier && bytes.Equal(last.Name, name) {
			s.setSums(s.last, last.Objects+1, last.Bytes+size)
			return
		}
	}
	if s.used+recordHeader+len(name)+(s.count+1)*itemSize > len(s.buf.Bytes) {
		s.spill()
	}
	s.last = s.used
	s.setSums(s.last, 1, size)
	b := s.buf.Bytes[s.last:]
	binary.LittleEndian.PutUint32(b[16:], uint32(len(name)))
	b[20] = tier
	s.used += recordHeader + copy(b[recordHeader:], name)
	s.count++
	s.items()[0].at = s.last
}

func (s *Sorter) items() []item {
	all := mem.As[item](s.buf)
	return all[len(all)-s.count:]
}

func (s *Sorter) setSums(at int, objects, size uint64) {
	binary.LittleEndian.PutUint64(s.buf.Bytes[at:], objects)
	binary.LittleEndian.PutUint64(s.buf.Bytes[at+8:], size)
}

func (s *Sorter) name(at int) []byte {
	return s.buf.Bytes[at+recordHeader:][:binary.LittleEndian.Uint32(s.buf.Bytes[at+16:])]
}

func (s *Sorter) record(at int) Count {
	b := s.buf.Bytes[at:]
	return Count{s.name(at), b[20], binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:])}
}

func (s *Sorter) spill() {
	items := s.items()
	s.sort(items, 0)
	w := s.newRun()
	for _, it := range items {
		w.add(s.record(it.at))
	}
	s.runs = append(s.runs, w.finish())
	s.used = 0
	s.count = 0
}

// sort orders items whose names agree in the first skip bytes, by name and tier.
// Paths share long beginnings, which a plain sort would fetch and compare again
// and again. This one sorts by the next eight bytes, and then each group that ties.
func (s *Sorter) sort(items []item, skip int) {
	exhausted := true
	for i := range items {
		name := s.name(items[i].at)
		items[i].abbrev, exhausted = base.Abbreviate(name, skip), exhausted && len(name) <= skip
	}
	if exhausted { // the names differ only in zeros at the end, if at all
		for i := range items {
			r := s.record(items[i].at)
			items[i].abbrev = uint64(len(r.Name))<<8 | uint64(r.Tier)
		}
	}
	slices.SortFunc(items, func(a, b item) int { return cmp.Compare(a.abbrev, b.abbrev) })
	for len(items) > 0 && !exhausted {
		n := 1
		for n < len(items) && items[n].abbrev == items[0].abbrev {
			n++
		}
		if n > 1 {
			s.sort(items[:n], skip+8)
		}
		items = items[n:]
	}
}
