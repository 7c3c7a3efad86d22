package store

import (
	"slices"
	"testing"

	"github.com/soch/soch/internal/lsm/version"
)

func TestRetentionKeepsTheNewestLogsAndRecordsWhyTheRestWent(t *testing.T) {
	const count = 5000
	for _, c := range []struct {
		retention int64
		expired   int
		cause     version.GapCause
	}{
		{0, count, version.FeedOff},
		{101, count - 2, version.PastRetention},
		{100 * (count - 1), 1, version.PastRetention},
	} {
		logs := version.Logs{Retention: c.retention, LastSeq: count}
		for i := range uint64(count) {
			logs.Kept = append(logs.Kept, version.KeptLog{Num: i + 1, LastSeq: i + 1, Size: 100})
		}
		expired := applyRetention(&logs)
		wantGaps := []version.Gap{{Through: uint64(c.expired), Cause: c.cause}}
		if len(expired) != c.expired || len(logs.Kept) != count-c.expired || !slices.Equal(logs.Gaps, wantGaps) {
			t.Errorf("with a retention of %d, %d logs expired, leaving %v", c.retention, len(expired), logs.Gaps)
		}
	}
}
