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

func TestManifestForgetsOnlyTheGapsThatAMarkerExplains(t *testing.T) {
	var logs Logs
	add := func(kept uint64, cause GapCause) {
		logs.LastSeq += kept
		logs.AddGap(logs.LastSeq+1, cause)
		logs.LastSeq++
		logs.PruneGaps()
	}
	add(0, FeedOff)
	add(1, LogFailed)
	add(0, BulkLoad) // Its marker was in the log that failed.
	needed := slices.Clone(logs.Gaps)
	for range 1000 {
		add(1, BulkLoad)
	}
	if len(logs.Gaps) > fewGaps || !slices.Equal(logs.Gaps[:len(needed)], needed) {
		t.Errorf("the gaps are %v", logs.Gaps)
	}
	for range 2 * maxGaps {
		add(1, LogFailed)
	}
	if len(logs.Gaps) > maxGaps || logs.Gaps[0] != needed[0] {
		t.Errorf("there are %d gaps, from %v on", len(logs.Gaps), logs.Gaps[0])
	}
}
