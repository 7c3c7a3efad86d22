package version

import (
	"encoding/binary"
	"slices"

	"github.com/soch/soch/internal/util/wire"
)

// Gap is the commits in (After, Through] that are in no log, so that the change
// feed cannot give them, and why. A manifest of format 1 has no record of its gaps.
type Gap struct {
	After, Through uint64
	Cause          GapCause
}

// GapCause says why commits are in no log. Zero means that nothing is missing.
type GapCause uint8

// The causes of a gap.
const (
	FeedOff       GapCause = iota + 1 // No retention was set.
	PastRetention                     // Newer logs hold all the bytes of the retention.
	TooManyLogs                       // Newer logs are as many as may be kept.
	BulkLoad
	LogFailed // The log could not be written or synced.
)

// AddGap records that the commits after l.LastSeq, up to through, are in no log.
func (l *Logs) AddGap(through uint64, cause GapCause) {
	if cause == 0 || through <= l.LastSeq {
		return
	}
	gap := Gap{After: l.LastSeq, Through: through, Cause: cause}
	older := l.Gaps
	if n := len(older); n > 0 && older[n-1].Through == gap.After && older[n-1].Cause == cause {
		gap.After = older[n-1].After
		older = older[:n-1]
	}
	l.Gaps = append(slices.Clone(older), gap)
}

// SetFirstGap records that no commit up to through is in a log.
func (l *Logs) SetFirstGap(through uint64, cause GapCause) {
	if through == 0 {
		return
	}
	gaps := []Gap{{Through: through, Cause: cause}}
	for _, gap := range l.Gaps {
		if gap.Through > through {
			gap.After = max(gap.After, through)
			gaps = append(gaps, gap)
		}
	}
	l.Gaps = gaps
}

// GapAfter returns the recorded gap that holds the commit after seq.
func (l *Logs) GapAfter(seq uint64) (Gap, bool) {
	for _, gap := range l.Gaps {
		if gap.After <= seq && seq < gap.Through {
			return gap, true
		}
	}
	return Gap{}, false
}

func (l *Logs) appendGaps(b []byte) []byte {
	b = binary.AppendUvarint(b, uint64(len(l.Gaps)))
	for _, gap := range l.Gaps {
		b = binary.AppendUvarint(b, gap.After)
		b = binary.AppendUvarint(b, gap.Through)
		b = binary.AppendUvarint(b, uint64(gap.Cause))
	}
	return b
}

func (l *Logs) decodeGaps(r *wire.Reader) bool {
	var end uint64
	for range r.Count() {
		after := r.Uint()
		through := r.Uint()
		cause := r.Uint()
		if after < end || through <= after || through > l.LastSeq || cause == 0 || cause > uint64(LogFailed) {
			return false
		}
		l.Gaps = append(l.Gaps, Gap{After: after, Through: through, Cause: GapCause(cause)})
		end = through
	}
	return true
}
