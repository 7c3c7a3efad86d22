package commit

import "testing"

func TestWritersAreSlowedSmoothly(t *testing.T) {
	if d := pause(slowRuns-1, throttleBytes); d != 0 {
		t.Errorf("a pause of %v before compaction lags", d)
	}
	for runs := slowRuns; runs < stopRuns; runs++ {
		d := pause(runs, throttleBytes)
		next := pause(runs+1, throttleBytes)
		if next <= d || next > 2*d {
			t.Errorf("%v at %d runs and %v at one more", d, runs, next)
		}
	}
	if d := pause(1000, 1<<30); d != maxPause {
		t.Errorf("a pause of %v", d)
	}
}
