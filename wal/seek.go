package wal

// probeSize is how far one step of a search looks for a mark. It is bounded because the end of a live segment may be
// many megabytes of reserved space.
const probeSize = 4 * markSpacing

// seek returns the offset of the frame at which to start reading: o.From if that is set, and otherwise the start of a
// late record that o.MayStartAt accepts.
//
// A frame cannot be recognized from within, but a mark can be found by its salt. So seek is a binary search over the
// records that follow marks. A step that finds none takes the earlier half, which costs time and never a record.
func (r *reader) seek(o ReplayOptions) (int64, error) {
	if o.From.Offset > 0 || o.MayStartAt == nil {
		return max(o.From.Offset, r.start), nil
	}
	low := r.start
	high, err := r.file.Size()
	for err == nil && high-low > markSpacing {
		middle := low + (high-low)/2
		var record []byte
		var at int64
		record, at, err = r.recordAfterMark(middle, min(middle+probeSize, high))
		if record != nil && o.MayStartAt(record) {
			low = at
		} else {
			high = middle
		}
	}
	return low, err
}

// recordAfterMark returns the first record after the first mark in [from, to), and its offset. The record is nil if
// there is none.
func (r *reader) recordAfterMark(from, to int64) (record []byte, at int64, err error) {
	_, at, err = r.nextMark(from, to)
	if at == 0 {
		return nil, 0, err
	}
	for {
		payload, kind, end, err := r.frame(at)
		if payload == nil || kind == frameRecord {
			return payload, at, err
		}
		at = end
	}
}
