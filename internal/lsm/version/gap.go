package version

import (
	"encoding/binary"
	"slices"
	"sort"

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
	i := sort.Search(len(l.Gaps), func(i int) bool { return l.Gaps[i].Through > seq })
	if i == len(l.Gaps) || l.Gaps[i].After > seq {
		return Gap{}, false
	}
	return l.Gaps[i], true
}

// These bound the gaps in a manifest, which is rewritten at each flush.
const (
	// Beyond fewGaps, those that the kept logs can explain are forgotten.
	fewGaps = 16
	// Beyond maxGaps, which takes log after log that fails, the oldest are forgotten.
	maxGaps = 2048
)

// PruneGaps bounds the list of gaps. The feed still finds a gap that is not listed, by its missing sequence numbers.
func (l *Logs) PruneGaps() {
	if len(l.Gaps) <= fewGaps {
		return
	}
	var needed []Gap
	for i, gap := range l.Gaps {
		// The marker of a bulk load is the commit before its gap. It is in a kept log unless another gap ends there.
		// A gap that touches the next is needed too, to tell where the one ends and the other begins.
		alone := i > 0 && i+1 < len(l.Gaps) && l.Gaps[i-1].Through < gap.After && gap.Through < l.Gaps[i+1].After
		if !alone || gap.Cause != BulkLoad {
			needed = append(needed, gap)
		}
	}
	// The first gap stays, since it usually explains all that is older than the kept logs.
	l.Gaps = slices.Delete(needed, 1, max(len(needed)-maxGaps, 0)+1)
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
