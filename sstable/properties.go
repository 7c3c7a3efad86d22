package sstable

import (
	"encoding/binary"

	"github.com/soch/soch/internal/wire"
)

// Properties sums up a table's content.
type Properties struct {
	Entries   int64
	Deletions int64 // entries that are tombstones
	Shadowed  int64 // entries behind a newer version in the same table
	// MaxSeq is at or above the sequence number that any entry was written with.
	MaxSeq uint64
}

// Append encodes p.
func (p Properties) Append(buf []byte) []byte {
	for _, v := range [...]uint64{uint64(p.Entries), uint64(p.Deletions), uint64(p.Shadowed), p.MaxSeq} {
		buf = binary.AppendUvarint(buf, v)
	}
	return buf
}

// ParseProperties decodes what Append wrote.
func ParseProperties(b []byte) (p Properties, ok bool) {
	r := wire.Reader{Rest: b}
	p = Properties{Entries: r.Int(), Deletions: r.Int(), Shadowed: r.Int(), MaxSeq: r.Uint()}
	return p, r.Done() && p.Entries > 0
}
