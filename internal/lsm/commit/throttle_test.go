package commit

import "testing"

func TestWritersAreSlowedSmoothly(t *testing.T) {
	if d := pause(slowRuns-1, paceEvery); d != 0 {
		t.Errorf("a pause of %v before merging lags", d)
	}
	for runs := slowRuns; runs < stopRuns; runs++ {
		if d, next := pause(runs, paceEvery), pause(runs+1, paceEvery); next <= d || next > 2*d {
			t.Errorf("%v at %d runs and %v at one more", d, runs, next)
		}
	}
	if d := pause(1000, 1<<30); d != maxPause {
		t.Errorf("a pause of %v", d)
	}
}
