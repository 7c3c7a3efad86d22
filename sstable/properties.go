package sstable

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
)

// Properties sums up a table's content.
type Properties struct {
	// ID is random, and tells this table from every other.
	ID uint64
	// MaxSeq is at or above the sequence number that any entry was written with.
	MaxSeq uint64
	// StaleAt is about when a quarter of the table will have expired, and GoneAt is when all of it will have. Zero
	// means never.
	StaleAt, GoneAt int64
	Counts
}

// Counts is the part of the properties that follows from the entries alone.
type Counts struct {
	Entries   int64
	Deletions int64 // entries that are tombstones
	Shadowed  int64 // entries hidden by a newer version in the same table
	// ValueRefs counts the entries that are value references, and ValueRefBytes is the bytes that their values take
	// in value files.
	ValueRefs, ValueRefBytes int64
	valueFiles               string // see ValueFiles
}

// ValueFiles yields the number of each value file that the table refers to, and
// how many of its bytes.
func (c Counts) ValueFiles(yield func(num uint64, bytes int64) bool) {
	for r := (wire.Reader{Rest: []byte(c.valueFiles)}); len(r.Rest) > 0 && yield(r.Uint(), r.Int()); {
		continue
	}
}

// Append encodes p.
func (p Properties) Append(buf []byte) []byte {
	buf = binary.AppendUvarint(binary.LittleEndian.AppendUint64(buf, p.ID), p.MaxSeq)
	for _, v := range [...]int64{p.StaleAt, p.GoneAt, p.Entries, p.Deletions, p.Shadowed, p.ValueRefs} {
		buf = binary.AppendUvarint(buf, uint64(v))
	}
	return append(buf, p.valueFiles...)
}

// ParseProperties decodes what Append wrote.
func ParseProperties(b []byte) (p Properties, ok bool) {
	if len(b) < 8 {
		return p, false
	}
	r := wire.Reader{Rest: b[8:]}
	p = Properties{ID: binary.LittleEndian.Uint64(b), MaxSeq: r.Uint(), StaleAt: r.Int64(), GoneAt: r.Int64()}
	p.Counts = Counts{Entries: r.Int(), Deletions: r.Int(), Shadowed: r.Int(), ValueRefs: r.Int()}
	p.valueFiles = string(r.Rest)
	for last := uint64(0); len(r.Rest) > 0; {
		num := r.Uint()
		p.ValueRefBytes += r.Int()
		if num <= last || p.ValueRefBytes < 0 {
			return p, false
		}
		last = num
	}
	return p, r.Done() && p.Entries > 0
}

// counter accumulates the Counts of a table, one entry at a time.
type counter struct {
	Counts
	lastKind base.Kind
	files    map[uint64]int64
}

// add counts an entry and returns its size in bytes, which for a value reference includes the value it refers to.
func (c *counter) add(key, value []byte, kind base.Kind, newKey bool) int64 {
	c.Entries++
	if !newKey && c.lastKind != base.KindMerge {
		c.Shadowed++
	}
	c.lastKind = kind
	size := int64(len(key) + len(value))
	switch {
	case kind == base.KindDelete:
		c.Deletions++
	case kind.IsValueRef():
		if c.files == nil {
			c.files = map[uint64]int64{}
		}
		ref := base.RefOf(kind, value)
		c.files[ref.File] += ref.Length
		c.ValueRefs = c.ValueRefs + 1
		c.ValueRefBytes = c.ValueRefBytes + ref.Length
		size = size + ref.Length
	}
	return size
}

func (c *counter) finish() Counts {
	var b []byte
	for _, num := range slices.Sorted(maps.Keys(c.files)) {
		b = binary.AppendUvarint(binary.AppendUvarint(b, num), uint64(c.files[num]))
	}
	c.valueFiles = string(b)
	return c.Counts
}
