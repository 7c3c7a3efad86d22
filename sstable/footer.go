package sstable

import (
	"encoding/binary"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/wire"
)

const (
	magic         = "soch.sst"
	formatVersion = 1
	// FooterSize is the length of the footer, which begins with the magic string.
	FooterSize = 56
)

// The sections that follow the data blocks, in file order. Each ends where the
// next begins.
const (
	sectionFilter = iota
	sectionProperties
	sectionIndex
	sectionFences
	sectionFooter
)

type footer struct {
	offsets   [sectionFooter + 1]int64
	fencesSum uint32
	sum       uint32 // of the footer itself
}

func (f *footer) section(s int) (offset, size int64) {
	return f.offsets[s], f.offsets[s+1] - f.offsets[s]
}

func (f *footer) append(buf []byte) []byte {
	start := len(buf)
	buf = append(buf, magic...)
	buf = binary.LittleEndian.AppendUint32(buf, formatVersion)
	buf = binary.LittleEndian.AppendUint32(buf, 0) // feature flags
	for _, offset := range f.offsets[:sectionFooter] {
		buf = binary.LittleEndian.AppendUint64(buf, uint64(offset))
	}
	buf = binary.LittleEndian.AppendUint32(buf, f.fencesSum)
	f.sum = wire.Sum(buf[start:], f.offsets[sectionFooter])
	return binary.LittleEndian.AppendUint32(buf, f.sum)
}

func readFooter(file *fileutil.Mapped, scratch *[]byte) (footer, error) {
	at := file.Size() - FooterSize
	if at < 0 {
		return footer{}, file.Corrupt(0, "too short to be a table")
	}
	sealed, err := file.Slice(at, FooterSize, scratch)
	if err != nil {
		return footer{}, err
	}
	b, ok := wire.Unseal(sealed, at)
	if !ok || string(b[:len(magic)]) != magic {
		return footer{}, file.Corrupt(at, "footer checksum mismatch")
	}
	le := binary.LittleEndian
	if err := base.CheckFormat(file.Path(), le.Uint32(b[8:]), formatVersion, le.Uint32(b[12:])); err != nil {
		return footer{}, err
	}
	f := footer{fencesSum: le.Uint32(b[48:]), sum: le.Uint32(sealed[52:])}
	f.offsets[sectionFooter] = at
	for s := sectionFooter - 1; s >= 0; s-- {
		f.offsets[s] = int64(le.Uint64(b[16+8*s:]))
		if f.offsets[s] < 0 || f.offsets[s] > f.offsets[s+1] {
			return footer{}, file.Corrupt(at, "the footer's sections are out of order")
		}
	}
	return f, nil
}
