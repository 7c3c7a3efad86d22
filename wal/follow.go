package wal

import (
	"math"

	"github.com/soch/soch/internal/base"
)

// ReadSynced passes to yield the records of segment o.First that are known to be on disk, starting at o.From. If
// the segment is below o.Registered, that is all of them; otherwise it is those that a sync mark covers. A bad
// frame ends the read without an error.
func ReadSynced(engine base.EngineKey, o ReplayOptions, yield func(Record) error) error {
	base.Admit(engine)
	if o.First < o.Registered {
		return ReadSegment(base.Engine, o, yield)
	}
	r, err := openSegment(o, o.First)
	if r == nil {
		return err
	}
	defer r.close()
	from, err := r.seek(o)
	if err != nil {
		return err
	}
	synced := from
	err = r.each(from, math.MaxInt64, frameMark, func(mark Record) error {
		covered, _ := parseMark(mark.Data, frameMark)
		synced = max(synced, covered)
		return nil
	})
	if err != nil {
		return err
	}
	return r.each(from, synced, frameRecord, yield)
}

// ReadSegment is ReadSynced for a caller that knows by other means which records
// are on disk. It yields all of them.
func ReadSegment(engine base.EngineKey, o ReplayOptions, yield func(Record) error) error {
	base.Admit(engine)
	r, err := openSegment(o, o.First)
	if r == nil {
		return err
	}
	defer r.close()
	from, err := r.seek(o)
	if err != nil {
		return err
	}
	return r.each(from, math.MaxInt64, frameRecord, yield)
}

// each yields the frames of one kind that start in [from, to).
func (r *reader) each(from, to int64, want uint64, yield func(Record) error) error {
	for at := from; at < to; {
		payload, kind, end, err := r.frame(at)
		if payload == nil {
			return err
		}
		if kind == want {
			if err := yield(Record{Data: payload, Segment: r.num, Offset: at, End: Bookmark{end, r.salt}}); err != nil {
				return err
			}
		}
		at = end
	}
	return nil
}
