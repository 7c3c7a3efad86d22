// Package manifest reads and writes the file that says which tables and logs
// make up a store. docs/format.md has the layout.
//
// The manifest is never appended to: each change writes a whole new file and
// renames it into place. So its size follows the store and not its history, a
// reader always finds a complete one, and any damage is an error, since there
// is no tail that a crash could have torn. It takes about 80 bytes a table.
package manifest

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/wire"
	"github.com/soch/soch/sstable"
)

const (
	magic         = "soch.man"
	formatVersion = 1
	headerSize    = 16
)

// Logs says what the tables hold and which logs hold the rest.
type Logs struct {
	// LastSeq is the last sequence number that has reached the tables.
	LastSeq uint64
	// First is the first log with later writes.
	First uint64
	// Registered is the last log that is known to exist. It may be below First.
	Registered uint64
}

// Manifest is the content of the file.
type Manifest struct {
	Logs
	NextTable uint64
	Tables    map[uint64]sstable.Summary
	Runs      [][]Slice // newest first
}

// Slice is a span of a table.
type Slice struct {
	Table uint64
	base.Span
}

// Encode returns the file's bytes.
func (m *Manifest) Encode() []byte {
	b := binary.LittleEndian.AppendUint32([]byte(magic), formatVersion)
	b = binary.LittleEndian.AppendUint32(b, 0) // feature flags
	put := func(values ...uint64) {
		for _, v := range values {
			b = binary.AppendUvarint(b, v)
		}
	}
	put(m.LastSeq, m.First, m.Registered, m.NextTable, uint64(len(m.Tables)))
	for _, num := range slices.Sorted(maps.Keys(m.Tables)) {
		t := m.Tables[num]
		put(num, uint64(t.Size), uint64(t.Checksum))
		b = wire.AppendBytes(b, t.Append(nil))
	}
	put(uint64(len(m.Runs)))
	for _, run := range m.Runs {
		put(uint64(len(run)))
		for _, s := range run {
			put(s.Table)
			b = wire.AppendBytes(wire.AppendBytes(b, s.Start), s.End)
		}
	}
	return wire.Seal(b, 0, 0)
}

// Decode parses the bytes of the file at path, and keeps parts of them.
func Decode(path string, sealed []byte) (*Manifest, error) {
	b, ok := wire.Unseal(sealed, 0)
	if !ok || len(b) < headerSize || string(b[:len(magic)]) != magic {
		return nil, base.Corrupt(path, 0, "manifest checksum mismatch")
	}
	le := binary.LittleEndian
	if err := base.CheckFormat(path, le.Uint32(b[8:]), formatVersion, le.Uint32(b[12:])); err != nil {
		return nil, err
	}
	r := wire.Reader{Rest: b[headerSize:]}
	m := &Manifest{Logs: Logs{r.Uint(), uint64(r.Int()), uint64(r.Int())}, NextTable: uint64(r.Int())}
	if !m.decodeTables(&r) || !m.decodeRuns(&r) || !r.Done() || m.First == 0 || m.NextTable == 0 || m.LastSeq > base.MaxSeq/2 {
		return nil, base.Corrupt(path, int64(len(b)-len(r.Rest)), "malformed manifest")
	}
	return m, nil
}

func (m *Manifest) decodeTables(r *wire.Reader) bool {
	m.Tables = map[uint64]sstable.Summary{}
	last := uint64(0)
	for range r.Count() {
		num, size, sum := r.Uint(), r.Int(), r.Uint()
		props, ok := sstable.ParseProperties(r.Bytes())
		if !ok || num <= last || num >= m.NextTable || sum > math.MaxUint32 || props.MaxSeq > m.LastSeq {
			return false
		}
		m.Tables[num], last = sstable.Summary{Size: size, Checksum: uint32(sum), Properties: props}, num
	}
	return true
}

func (m *Manifest) decodeRuns(r *wire.Reader) bool {
	used := map[uint64]bool{}
	for range r.Count() {
		var run []Slice
		free := base.Everything
		for range r.Count() {
			s := Slice{Table: r.Uint(), Span: base.Span{Start: r.Bytes(), End: r.Bytes()}}
			if _, ok := m.Tables[s.Table]; !ok || s.Empty() || !free.Covers(s.Span) {
				return false
			}
			run, free.Start, used[s.Table] = append(run, s), s.End, true
		}
		if len(run) == 0 {
			return false
		}
		m.Runs = append(m.Runs, run)
	}
	return len(used) == len(m.Tables)
}
