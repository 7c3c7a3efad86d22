package follow

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// ErrGap matches every GapError.
var ErrGap = errors.New("soch: gap in the change feed")

// GapError says that the feed cannot give the next changes.
type GapError struct {
	// Resume is the position from which it can go on.
	Resume uint64
	Reason string
}

func (e *GapError) Error() string {
	return fmt.Sprintf("%v: %s; it goes on after %d", ErrGap, e.Reason, e.Resume)
}

// Is makes the error match ErrGap.
func (e *GapError) Is(target error) bool { return target == ErrGap }

var reasons = map[version.GapCause]string{
	version.FeedOff:       "the feed was off when the next commits were made, or has been since",
	version.PastRetention: "the position is older than the retention",
	version.BulkLoad:      "a bulk load came next, and is not in the feed",
	version.LogFailed:     "the log of the next commits failed, and they were saved straight to tables",
}

// gap returns the error for the missing commits after r.After, up to through.
func (r *FeedReader) gap(logs *version.Logs, through uint64) error {
	// The writer may have renamed this manifest and not yet synced it. A power cut would
	// then give the position that we hand out to another commit. A file system that
	// refuses the sync, as a read-only one does, has no writer here either.
	if err := r.store.FS().SyncDir(r.dir); errors.Is(err, syscall.EIO) {
		return err
	}

	// Format 1 did not record its gaps, and a manifest forgets old bulk loads, but a load's marker still shows.
	reason := "the next commits were not kept, and the store has no record of why"
	if gap, recorded := logs.GapAfter(r.After); recorded {
		reason = reasons[gap.Cause]
		through = min(through, gap.Through) // What follows may be missing for another reason.
	} else if through == r.After+1 && r.isAfterLoadMarker(logs) {
		reason = reasons[version.BulkLoad]
	}
	return &GapError{Resume: r.fork.PositionOf(through), Reason: reason}
}

// isAfterLoadMarker reports whether the commit that ends at r.After is kept, and is the marker of a bulk load.
func (r *FeedReader) isAfterLoadMarker(logs *version.Logs) bool {
	if r.After == 0 {
		return false
	}
	kept := logs.KeptAfter(r.After - 1)
	if len(kept) == 0 {
		return false
	}
	kind, _, err := r.store.FindCommit(kept[0].Num, r.After)
	return err == nil && kind == base.KindLoad
}

// foreignPosition returns the error for a position that this history does not have.
func (r *FeedReader) foreignPosition(position uint64, logs *version.Logs) error {
	reason := fmt.Sprintf("position %d belongs to another history: this store was restored or copied at %d",
		position, r.fork.Position)
	switch {
	case position < r.fork.Position && r.fork.Leap == 0:
		reason = fmt.Sprintf("position %d is from before the store was repaired", position)
	case position < r.fork.Position:
		reason = fmt.Sprintf("position %d is from before the store was restored or copied", position)
	}
	resume := r.fork.Seq
	for _, gap := range logs.Gaps {
		if gap.After <= resume {
			resume = max(resume, gap.Through)
		}
	}
	return &GapError{Resume: r.fork.PositionOf(resume), Reason: reason}
}
