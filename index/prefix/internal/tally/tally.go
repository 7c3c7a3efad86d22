// Package tally sorts counts by name in bounded memory: it sorts what fits, sums
// equal names, writes that as a run, and merges the runs.
package tally

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/internal/util/mem"
	"github.com/soch/soch/internal/util/sortbuf"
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

	buf sortbuf.Buffer
	// lastName and lastValue are the record that was added last. They point into
	// buf, and are valid unless that is empty.
	lastName, lastValue []byte
}

// In the sort buffer a count's key is its name. Its value is laid out so:
//
//	objects u64 | bytes u64 | tier u8
const (
	bytesOffset = 8
	tierOffset  = 16
	valueSize   = 17
)

var le = binary.LittleEndian

// New returns a Sorter with a buffer of memory bytes, which must hold any name.
func New(out *column.Output, memory int) *Sorter {
	s := &Sorter{out: out, scratch: out.Scratch("runs")}
	var err error
	s.buf.Memory, err = mem.AllocShortLived(int64(memory))
	out.Fail(err)
	return s
}

// Close frees the buffer.
func (s *Sorter) Close() {
	s.buf.Reset()
	s.buf.Memory.Free()
}

// Add counts one object.
func (s *Sorter) Add(name []byte, tier uint8, size uint64) {
	// A sorted listing has the objects of a name side by side, so they can share a record.
	if s.buf.Len() > 0 && s.lastValue[tierOffset] == tier && bytes.Equal(s.lastName, name) {
		le.PutUint64(s.lastValue, le.Uint64(s.lastValue)+1)
		le.PutUint64(s.lastValue[bytesOffset:], le.Uint64(s.lastValue[bytesOffset:])+size)
		return
	}
	if !s.buf.Fits(len(name) + valueSize) {
		s.spill()
	}
	s.lastName, s.lastValue = s.buf.Add(nil, name, valueSize, 0)
	le.PutUint64(s.lastValue, 1)
	le.PutUint64(s.lastValue[bytesOffset:], size)
	s.lastValue[tierOffset] = tier
}

// spill writes the buffer as a run, in order of name and tier, and empties it.
func (s *Sorter) spill() {
	s.buf.Sort()
	w := s.newRun()
	var tiers []Count // the sums of the current name, one for each tier
	flush := func() {
		slices.SortFunc(tiers, func(a, b Count) int { return cmp.Compare(a.Tier, b.Tier) })
		for _, c := range tiers {
			w.add(c)
		}
		tiers = tiers[:0]
	}
	for i := range s.buf.Len() {
		s.buf.ReadAhead(i)
		name, value, _ := s.buf.Record(i)
		if len(tiers) > 0 && !bytes.Equal(tiers[0].Name, name) {
			flush()
		}
		at := 0
		for at < len(tiers) && tiers[at].Tier != value[tierOffset] {
			at++
		}
		if at == len(tiers) {
			tiers = append(tiers, Count{Name: name, Tier: value[tierOffset]})
		}
		tiers[at].Objects += le.Uint64(value)
		tiers[at].Bytes += le.Uint64(value[bytesOffset:])
	}
	flush()
	s.runs = append(s.runs, w.finish())
	s.buf.Reset()
}
