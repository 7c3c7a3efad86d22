package wal

import (
	"bytes"
	"encoding/binary"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/vfs"
)

// searchBudget bounds the bytes that are hashed in search of frames beyond damage. The bound is needed because junk
// is full of lengths that look plausible.
const searchBudget = 4 << 30

// Salvage passes every valid record of one segment to yield, including those that lie beyond damage. It yields
// nothing from a segment that belongs to another store history.
func Salvage(
	engine base.EngineKey, fs vfs.FS, dir string, num uint64, history base.ID, yield func(Record) error,
) error {
	base.Admit(engine)
	data, err := fileutil.ReadLeniently(fs, base.LogFile.Path(dir, num))
	if len(data) < headerSize {
		return err
	}
	if h, err := parseHeader("", data); err == nil && h.foreignTo(history) {
		return nil
	}
	salt := findSalt(data)

	budget := int64(searchBudget)
	afterSeam := false
	for at, lost := int64(headerSize), false; at+wire.SumSize < int64(len(data)); {
		field, n := binary.Uvarint(data[at+wire.SumSize:])
		length := int64(field >> 1)
		// While searching past damage, the longest frame that is tried shrinks with the budget. Once the budget is
		// spent, only frames no longer than a mark are tried.
		affordable := !lost || length <= max(budget>>10, markPayloadSize)
		fits := n > 0 && length > 0 && length <= int64(len(data))-at-int64(wire.SumSize+n)
		if fits && affordable {
			start := at + int64(wire.SumSize+n)
			payload := data[start : start+length]
			if frameSum(payload, salt, at, field&1) == binary.LittleEndian.Uint32(data[at:]) {
				if field&1 == frameRecord {
					if err := yield(Record{Data: payload, Segment: num, Offset: at, AfterSeam: afterSeam}); err != nil {
						return err
					}
				}
				afterSeam = isSeam(payload, field&1) || afterSeam && field&1 == frameMark
				at = start + length
				lost = false
				continue
			}
			budget -= length
		}
		at = at + 1
		lost = true
	}
	return nil
}

// findSalt returns the segment's salt. If the header is damaged, it looks for a mark whose checksum matches the
// salt in the mark's own payload. If there is none, it uses the header's salt field as it stands.
func findSalt(data []byte) uint64 {
	if _, err := parseHeader("", data); err != nil {
		for at := headerSize; at+markSize <= len(data); at++ {
			i := bytes.IndexByte(data[at+wire.SumSize:len(data)-markPayloadSize], markPayloadSize<<1|frameMark)
			if i < 0 {
				break
			}
			at += i
			payload := data[at+markSize-markPayloadSize : at+markSize]
			salt := binary.LittleEndian.Uint64(payload)
			if frameSum(payload, salt, int64(at), frameMark) == binary.LittleEndian.Uint32(data[at:]) {
				return salt
			}
		}
	}
	return binary.LittleEndian.Uint64(data[saltOffset:])
}
