package wal

import (
	"encoding/binary"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/zeebo/xxh3"
)

const (
	magic         = "soch.log"
	formatVersion = 2
	// headerSize is the part of the header that every version has. Since version
	// 2, the id of the store's history follows it, under a checksum of its own.
	headerSize  = 44
	historySize = int64(len(base.ID{})) + wire.SumSize
	saltOffset  = 24

	maxFrameSize = wire.SumSize + binary.MaxVarintLen32
	// maxRecordSize is the largest batch and its sequence number.
	maxRecordSize = base.MaxBatchSize + binary.MaxVarintLen64

	// A mark holds the salt and an offset.
	markPayloadSize = 16
	markSize        = wire.SumSize + 1 + markPayloadSize
	// markSpacing is about the most that lies between two marks, unless one record is longer. A reader can enter a
	// segment at any mark (seek.go), so the log writes one this often even if it has not been synced.
	markSpacing = 32 << 10

	// seamPayload is the payload of a seam, a frame of a mark's kind that precedes the records that Extend adds.
	seamPayload = "+"
)

// header is the decoded form of the first bytes of a segment file.
type header struct {
	num uint64
	// salt is chosen anew each time a file is used. It goes into every frame's checksum, so the old frames in a
	// recycled log can never pass for records.
	salt uint64
	// previousEnd is where the segment before this one ends.
	previousEnd int64
	// history is the id of the store's history, if that was known when the segment was written.
	history base.ID
	// start is the offset of the first frame.
	start int64
}

func (h header) encode() []byte {
	le := binary.LittleEndian
	b := le.AppendUint32([]byte(magic), formatVersion)
	b = le.AppendUint32(b, 0) // feature flags
	b = le.AppendUint64(le.AppendUint64(le.AppendUint64(b, h.num), h.salt), uint64(h.previousEnd))
	b = wire.Seal(b, 0, 0)
	return wire.Seal(append(b, h.history[:]...), 0, 0)
}

// parseHeader parses the header at the beginning of data.
func parseHeader(path string, data []byte) (header, error) {
	b, ok := wire.Unseal(data[:min(len(data), headerSize)], 0)
	if !ok || len(data) < headerSize || string(b[:len(magic)]) != magic {
		return header{}, base.Corrupt(path, 0, "log header checksum mismatch")
	}
	le := binary.LittleEndian
	h := header{num: le.Uint64(b[16:]), salt: le.Uint64(b[saltOffset:]), previousEnd: int64(le.Uint64(b[32:]))}
	h.start = headerSize
	version := le.Uint32(b[8:])
	if err := base.CheckFormat(path, version, formatVersion, le.Uint32(b[12:])); err != nil || version == 1 {
		return h, err
	}
	h.start += historySize
	b, ok = wire.Unseal(data[:min(int64(len(data)), h.start)], 0)
	if !ok || int64(len(data)) < h.start {
		return header{}, base.Corrupt(path, headerSize, "log header checksum mismatch")
	}
	h.history = base.ID(b[headerSize:])
	return h, nil
}

// foreignTo reports whether the segment is known to belong to another history.
func (h header) foreignTo(history base.ID) bool {
	return history.Known() && h.history.Known() && h.history != history
}

// A frame's length field is the payload's length and, in its lowest bit,
// whether the frame is a mark.
const (
	frameRecord = 0
	frameMark   = 1
)

// frameSum returns a frame's checksum. It covers the segment's salt, the offset and the kind as well as the
// payload, so a frame is valid only where it was written.
func frameSum(payload []byte, salt uint64, offset int64, kind uint64) uint32 {
	return uint32((xxh3.Hash(payload) ^ (salt + uint64(offset)<<1 + kind)) * 0x9e3779b97f4a7c15 >> 32)
}

// putFrame writes into b the checksum and length field that precede payload, and returns how many bytes they take.
func putFrame(b, payload []byte, salt uint64, offset int64, kind uint64) int {
	binary.LittleEndian.PutUint32(b, frameSum(payload, salt, offset, kind))
	return wire.SumSize + binary.PutUvarint(b[wire.SumSize:], uint64(len(payload))<<1|kind)
}

func isSeam(payload []byte, kind uint64) bool {
	return kind == frameMark && string(payload) == seamPayload
}

// parseMark returns the offset up to which a frame says that its segment was on disk, if the frame is a mark.
func parseMark(payload []byte, kind uint64) (synced int64, ok bool) {
	if kind != frameMark || len(payload) != markPayloadSize {
		return 0, false
	}
	return int64(binary.LittleEndian.Uint64(payload[8:])), true
}

// markPayload returns the payload of a mark, which says that the segment was on disk up to the offset synced. The
// payload begins with the salt so that replay can find a mark beyond damage with a plain byte search.
func markPayload(salt uint64, synced int64) (p [markPayloadSize]byte) {
	binary.LittleEndian.PutUint64(p[:], salt)
	binary.LittleEndian.PutUint64(p[8:], uint64(synced))
	return p
}
