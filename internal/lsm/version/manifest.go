package version

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable"
)

const (
	manifestMagic      = "soch.man"
	manifestVersion    = 2
	manifestHeaderSize = 16
)

// Logs says what the tables hold and which write-ahead logs hold the rest.
type Logs struct {
	// Identity says whose logs they are.
	Identity Identity
	// LastSeq is the last sequence number that has reached the tables.
	LastSeq uint64
	// First is the first log with later writes.
	First uint64
	// Registered is the last log that is known to exist. It may be below First.
	Registered uint64
	// Retention is how many bytes of flushed logs to keep for the change feed, and
	// Kept lists those, oldest first.
	Retention int64
	Kept      []KeptLog
	// Gaps lists the flushed commits that are in no kept log, oldest first.
	Gaps []Gap
}

// KeptLog is a log whose writes have reached the tables. The records of later logs may have been joined to it.
type KeptLog struct {
	Num, LastSeq uint64 // any record after LastSeq is no part of it
	Size         int64
}

// KeptAfter returns the kept logs that hold commits after seq.
func (l *Logs) KeptAfter(seq uint64) []KeptLog {
	return l.Kept[sort.Search(len(l.Kept), func(i int) bool { return l.Kept[i].LastSeq > seq }):]
}

// Keeps reports whether the log with the given number is kept.
func (l *Logs) Keeps(num uint64) bool {
	_, found := slices.BinarySearchFunc(l.Kept, num, func(log KeptLog, num uint64) int {
		return cmp.Compare(log.Num, num)
	})
	return found
}

// Manifest is the content of the file that says which tables and write-ahead logs
// make up a store. docs/format.md has the layout.
//
// The manifest is never appended to: each change writes a whole new file and
// renames it into place. So its size follows the store and not its history, a
// reader always finds a complete one, and any damage is an error, since there
// is no tail that a crash could have torn. It takes about 90 bytes a table.
type Manifest struct {
	Logs
	// NextTable is above the number of every table and value file.
	NextTable uint64
	// Tables has the value files too: they are those that tables refer to.
	Tables map[uint64]sstable.Summary
	Runs   [][]SliceRecord // newest first
}

// SliceRecord is a [Slice] as the manifest stores it.
type SliceRecord struct {
	Table uint64
	base.Span
}

// Encode returns the file's bytes.
func (m *Manifest) Encode() []byte {
	b := binary.LittleEndian.AppendUint32([]byte(manifestMagic), manifestVersion)
	b = binary.LittleEndian.AppendUint32(b, 0) // feature flags
	put := func(values ...uint64) {
		for _, v := range values {
			b = binary.AppendUvarint(b, v)
		}
	}
	put(m.LastSeq, m.First, m.Registered, m.NextTable, uint64(m.Retention), uint64(len(m.Kept)))
	for _, log := range m.Kept {
		put(log.Num, log.LastSeq, uint64(log.Size))
	}
	put(uint64(len(m.Tables)))
	for _, num := range slices.Sorted(maps.Keys(m.Tables)) {
		t := m.Tables[num]
		put(num, uint64(t.Size), uint64(t.Checksum), t.LoadSeq)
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
	b = m.Identity.append(b)
	b = m.appendGaps(b)
	return wire.Seal(b, 0, 0)
}

// Equal reports whether two manifests would be the same file.
func (m *Manifest) Equal(other *Manifest) bool { return bytes.Equal(m.Encode(), other.Encode()) }

// decodeManifest parses the bytes of the file at path, and keeps references into them.
func decodeManifest(path string, sealed []byte) (*Manifest, error) {
	b, ok := wire.Unseal(sealed, 0)
	if !ok || len(b) < manifestHeaderSize || string(b[:len(manifestMagic)]) != manifestMagic {
		return nil, base.Corrupt(path, 0, "manifest checksum mismatch")
	}
	le := binary.LittleEndian
	version := le.Uint32(b[8:])
	if err := base.CheckFormat(path, version, manifestVersion, le.Uint32(b[12:])); err != nil {
		return nil, err
	}
	r := wire.Reader{Rest: b[manifestHeaderSize:]}
	m := &Manifest{}
	m.LastSeq = r.Uint()
	m.First = uint64(r.Int())
	m.Registered = uint64(r.Int())
	m.NextTable = uint64(r.Int())
	ok = m.decodeKept(&r) && m.decodeTables(&r) && m.decodeRuns(&r)
	if version == 1 {
		m.Identity.Legacy = true
	} else {
		ok = ok && m.Identity.decode(&r) && m.decodeGaps(&r)
	}
	if !ok || !r.Done() || m.First == 0 || m.NextTable == 0 || m.LastSeq > base.MaxSeq/2 {
		return nil, base.Corrupt(path, int64(len(b)-len(r.Rest)), "malformed manifest")
	}
	return m, nil
}

// decodeKept reads the kept logs, and reports whether they are in order and all flushed.
func (m *Manifest) decodeKept(r *wire.Reader) bool {
	m.Retention = r.Int()
	var last KeptLog
	for range r.Count() {
		log := KeptLog{Num: r.Uint(), LastSeq: r.Uint(), Size: r.Int()}
		if log.Num <= last.Num || log.Num >= m.First || log.LastSeq <= last.LastSeq || log.LastSeq > m.LastSeq {
			return false
		}
		m.Kept = append(m.Kept, log)
		last = log
	}
	return true
}

// decodeTables reads the tables, and reports whether they are in order and none is newer than the manifest.
func (m *Manifest) decodeTables(r *wire.Reader) bool {
	m.Tables = map[uint64]sstable.Summary{}
	last := uint64(0)
	for range r.Count() {
		num := r.Uint()
		size := r.Int()
		sum := r.Uint()
		loadSeq := r.Uint()
		props, ok := sstable.ParseProperties(r.Bytes())
		if !ok || num <= last || num >= m.NextTable || sum > math.MaxUint32 || max(props.MaxSeq, loadSeq) > m.LastSeq {
			return false
		}
		m.Tables[num] = sstable.Summary{Size: size, Checksum: uint32(sum), LoadSeq: loadSeq, Properties: props}
		last = num
	}
	return true
}

// decodeRuns reads the runs. It reports whether each is sorted and not empty, and whether every listed file is
// in use either as an SSTable or as a value file.
func (m *Manifest) decodeRuns(r *wire.Reader) bool {
	used := map[uint64]bool{}
	for range r.Count() {
		var run []SliceRecord
		free := base.Everything
		for range r.Count() {
			s := SliceRecord{Table: r.Uint(), Span: base.Span{Start: r.Bytes(), End: r.Bytes()}}
			if _, ok := m.Tables[s.Table]; !ok || s.Empty() || !free.Covers(s.Span) {
				return false
			}
			run = append(run, s)
			free.Start = s.End
			used[s.Table] = true
		}
		if len(run) == 0 {
			return false
		}
		m.Runs = append(m.Runs, run)
	}
	values := m.ValueFiles()
	for num := range values {
		if t, ok := m.Tables[num]; !ok || used[num] || t.ValueRefBytes > 0 {
			return false
		}
	}
	return len(used)+len(values) == len(m.Tables)
}

// ValueFiles returns the numbers in Tables that are those of value files.
func (m *Manifest) ValueFiles() map[uint64]bool {
	values := map[uint64]bool{}
	for _, t := range m.Tables {
		for num := range t.ValueFiles {
			values[num] = true
		}
	}
	return values
}

// SetTree sets Tables and Runs.
func (m *Manifest) SetTree(t Tree) {
	m.Tables = map[uint64]sstable.Summary{}
	m.Runs = nil
	for _, file := range t.Files() {
		m.Tables[file.Num] = file.Summary
	}
	for _, run := range t {
		slices := make([]SliceRecord, len(run.Slices))
		for i, slice := range run.Slices {
			slices[i] = SliceRecord{Table: slice.Num, Span: slice.Span}
		}
		m.Runs = append(m.Runs, slices)
	}
}
