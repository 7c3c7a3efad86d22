package wal

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// ReplayOptions says which segments to replay.
type ReplayOptions struct {
	FS  vfs.FS
	Dir string
	// First is the first segment that was not released.
	First uint64
	// Registered is the last segment passed to Options.Register. The segments
	// from First to it must exist; later ones may.
	Registered uint64
	// History, if it is known, is the id of the store history that the segments must belong to.
	History base.ID
	// From, if set, is the End of a record in segment First; reading begins after that record. If the file has been
	// replaced since, the error matches base.ErrReplaced.
	From Bookmark
	// MayStartAt, if set, reports whether the caller has no use for the records before the given one. Without a From,
	// ReadSynced and ReadSegment then find a late place to start by binary search. Replay ignores it.
	MayStartAt func(record []byte) bool
}

// Bookmark is a position in a segment. It includes the segment's salt, so that it cannot be taken for a position in
// a file that has since been replaced or recycled.
type Bookmark struct {
	Offset int64
	salt   uint64
}

// Record is a log record and its position. Data is valid only until the next record is read.
type Record struct {
	Data    []byte
	Segment uint64
	Offset  int64
	End     Bookmark
	// AfterSeam is set by Salvage for the first of the records that one Extend added.
	AfterSeam bool
}

// Replay passes the records to yield, in order. It stops quietly at a tail that
// was never known to be on disk; a bad frame before that point is a
// base.CorruptError. It writes nothing, and may run beside a live Log.
func Replay(engine base.EngineKey, o ReplayOptions, yield func(Record) error) error {
	base.Admit(engine)
	r, err := openSegment(o, o.First)
	for from := o.From.Offset; r != nil && err == nil; from = 0 {
		// Open the next segment first. If it exists, this one is no longer being appended to, and the next one's
		// header says where this one ends.
		var next *reader
		if next, err = openSegment(o, r.num+1); err != nil {
			r.close()
			break
		}
		var whole bool
		whole, err = r.replay(max(from, r.start), next, r.num < o.Registered, yield)
		r.close()
		r = next
		if r != nil && !whole {
			r.close()
			break
		}
	}
	return err
}

// openSegment opens segment num and checks that it is the expected one. It returns nil and no error if the segment
// is above o.Registered and is missing or lacks a valid header with its number, as a crash can leave it.
func openSegment(o ReplayOptions, num uint64) (*reader, error) {
	path := base.LogFile.Path(o.Dir, num)
	r, err := openReader(o.FS, path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = base.Corrupt(path, 0, "the log is missing")
	case err == nil && r.num != num:
		r.close()
		err = base.Corrupt(path, 0, "the file holds another log")
	case err == nil && r.foreignTo(o.History):
		r.close()
		// A crash cannot leave this, so it is an error even for an unregistered segment.
		return nil, base.Corrupt(path, 0, "the log belongs to another store, or to another copy of this one")
	case err == nil && num == o.First && o.From.Offset > 0 && o.From.salt != r.salt:
		r.close()
		return nil, fmt.Errorf("%w: %s is no longer the log that was being read", base.ErrReplaced, path)
	}
	if err == nil {
		return r, nil
	}
	if num > o.Registered && errors.Is(err, base.ErrCorrupt) {
		return nil, nil
	}
	return nil, err
}

// replay yields the records of one segment, starting at the offset from. It reports whether it reached the end that
// the following segment, next, records for it. synced says that the whole segment is known to have been on disk, so
// that any bad frame is corruption. Otherwise a bad frame is corruption only if a later mark covers it.
func (r *reader) replay(from int64, next *reader, synced bool, yield func(Record) error) (whole bool, err error) {
	for at, rereadAt := from, int64(0); next == nil || at != next.previousEnd; {
		payload, kind, end, err := r.frame(at)
		if err != nil {
			return false, err
		}
		if payload == nil || next != nil && end > next.previousEnd {
			if !synced {
				if marked, err := r.markedPast(at); err != nil || !marked {
					return false, err
				}
				if rereadAt != at { // a live writer may have finished the frame since
					rereadAt = at
					r.buf = r.buf[:0]
					continue
				}
			}
			return false, base.Corrupt(r.path, at, "bad record in a part of the log that was synced")
		}
		if isSeam(payload, kind) {
			// The logs that were joined to this one are gone, so a replay would end early at the first of them.
			return false, base.Corrupt(r.path, at, "the log has been flushed, so the manifest is out of date")
		}
		if kind == frameRecord {
			if err := yield(Record{Data: payload, Segment: r.num, Offset: at, End: Bookmark{end, r.salt}}); err != nil {
				return false, err
			}
		}
		at = end
	}
	return true, nil
}
