package raftstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/util/wire"
)

// An entry is stored under its index, big-endian:
//
//	entry = 1 type:u8 term:uvarint nanos:varint                 extensions:bytes data
//	      | 2 type:u8 term:uvarint seconds:varint nanos:uvarint extensions:bytes data
//
// The time is AppendedAt, since 1970; bytes are a uvarint length and the content. In version 1, zero nanos stand
// for the zero time. Version 2 is written only for the times that version 1 cannot hold: those outside the
// years 1677 to 2262, and the first instant of 1970.
const (
	versionNanos   = 1
	versionSeconds = 2
)

func appendEntry(b []byte, log *raft.Log) []byte {
	at := log.AppendedAt
	var nanos int64
	if !at.IsZero() {
		nanos = at.UnixNano()
	}
	if timeOfNanos(nanos).Equal(at) {
		b = append(b, versionNanos, byte(log.Type))
		b = binary.AppendUvarint(b, log.Term)
		b = binary.AppendVarint(b, nanos)
	} else {
		b = append(b, versionSeconds, byte(log.Type))
		b = binary.AppendUvarint(b, log.Term)
		b = binary.AppendVarint(b, at.Unix())
		b = binary.AppendUvarint(b, uint64(at.Nanosecond()))
	}
	b = wire.AppendBytes(b, log.Extensions)
	return append(b, log.Data...)
}

func timeOfNanos(nanos int64) time.Time {
	if nanos == 0 {
		return time.Time{}
	}
	return time.Unix(0, nanos)
}

func parseEntry(index uint64, value []byte) (raft.Log, error) {
	if len(value) > 0 && value[0] > versionSeconds {
		const format = "raftstore: entry %d has format version %d; upgrade soch: %w"
		return raft.Log{}, fmt.Errorf(format, index, value[0], errors.ErrUnsupported)
	}
	if len(value) < 2 || value[0] == 0 {
		return raft.Log{}, malformed(index)
	}
	r := wire.Reader{Rest: value[2:]}
	log := raft.Log{Index: index, Type: raft.LogType(value[1]), Term: r.Uint()}
	if value[0] == versionNanos {
		log.AppendedAt = timeOfNanos(readVarint(&r))
	} else {
		seconds := readVarint(&r)
		nanos := r.Uint()
		log.AppendedAt = time.Unix(seconds, int64(nanos))
		if nanos >= uint64(time.Second) || log.AppendedAt.IsZero() {
			return raft.Log{}, malformed(index)
		}
	}
	extensions := r.Bytes()
	if r.Failed {
		return raft.Log{}, malformed(index)
	}
	if len(extensions) > 0 {
		log.Extensions = extensions
	}
	if len(r.Rest) > 0 {
		log.Data = r.Rest
	}
	return log, nil
}

// readVarint undoes the zigzag of [binary.AppendVarint].
func readVarint(r *wire.Reader) int64 {
	zigzag := r.Uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

func malformed(index uint64) error {
	return fmt.Errorf("raftstore: entry %d is malformed: %w", index, soch.ErrCorrupt)
}
