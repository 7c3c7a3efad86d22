package version

import (
	"slices"
	"testing"
)

func TestAdjacentGapsAreJoinedOnlyIfTheyHaveOneCause(t *testing.T) {
	var logs Logs
	for _, cause := range []GapCause{BulkLoad, BulkLoad, LogFailed} {
		logs.AddGap(logs.LastSeq+10, cause)
		logs.LastSeq += 10
	}
	if want := []Gap{{0, 20, BulkLoad}, {20, 30, LogFailed}}; !slices.Equal(logs.Gaps, want) {
		t.Fatalf("got %v, want %v", logs.Gaps, want)
	}
}

func TestTheFirstGapTakesInWhatItCovers(t *testing.T) {
	logs := Logs{Gaps: []Gap{{5, 10, BulkLoad}, {20, 30, LogFailed}}}
	logs.SetFirstGap(25, PastRetention)
	if want := []Gap{{0, 25, PastRetention}, {25, 30, LogFailed}}; !slices.Equal(logs.Gaps, want) {
		t.Fatalf("got %v, want %v", logs.Gaps, want)
	}
}
