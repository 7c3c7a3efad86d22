package wal

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// SegmentInfo describes one segment file.
type SegmentInfo struct {
	Number uint64
	// PreviousEnd is the offset at which the previous segment ends. End is the offset at which this segment's valid
	// frames end.
	PreviousEnd, End int64
	// Marks counts the marks that tell of a new sync. Synced is the offset up to which the last of them says that
	// the segment was synced.
	Marks, Synced int64
}

// Describe passes each record of a segment to visit, up to the first bad frame. It returns a corruption error if a
// later mark shows that the bad frame had been synced, and so is damage and not just the end of the log.
func Describe(engine base.EngineKey, fs vfs.FS, path string, visit func(Record) error) (SegmentInfo, error) {
	base.Admit(engine)
	r, err := openReader(fs, path)
	if err != nil {
		return SegmentInfo{}, err
	}
	defer r.close()
	info := SegmentInfo{Number: r.num, PreviousEnd: r.previousEnd, End: r.start}
	for {
		payload, kind, end, err := r.frame(info.End)
		synced, _ := parseMark(payload, kind)
		switch {
		case err != nil:
		case payload == nil:
			damaged, err := r.markedPast(info.End)
			if damaged {
				err = base.Corrupt(path, info.End, "a bad frame lies in the synced part of the log")
			}
			return info, err
		case kind == frameRecord:
			err = visit(Record{Data: payload, Segment: r.num, Offset: info.End})
		case synced > info.Synced:
			info.Marks++
			info.Synced = synced
		}
		if err != nil {
			return info, err
		}
		info.End = end
	}
}
