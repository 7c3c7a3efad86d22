package wal

import (
	"encoding/binary"
	"math"
)

// ReadSynced passes to yield the records of the segment o.First that are known
// to be on disk, from o.From on: all, if the segment is below o.Registered, and
// otherwise those that a mark covers. It stops quietly at a bad frame.
func ReadSynced(o ReplayOptions, yield func(Record) error) error {
	r, err := openSegment(o, o.First)
	if r == nil {
		return err
	}
	defer r.close()
	from, limit := max(o.From, headerSize), int64(math.MaxInt64)
	if o.First >= o.Registered {
		limit = from
		err = r.each(from, math.MaxInt64, frameMark, func(mark Record) error {
			if len(mark.Data) == markPayloadSize {
				limit = int64(binary.LittleEndian.Uint64(mark.Data[8:]))
			}
			return nil
		})
	}
	if err != nil {
		return err
	}
	return r.each(from, limit, frameRecord, yield)
}

// each yields the frames of one kind that start in [from, to).
func (r *reader) each(from, to int64, want uint64, yield func(Record) error) error {
	for at := from; at < to; {
		payload, kind, end, err := r.frame(at)
		if payload == nil {
			return err
		}
		if kind == want {
			if err := yield(Record{Data: payload, Segment: r.num, Offset: at, End: end}); err != nil {
				return err
			}
		}
		at = end
	}
	return nil
}
