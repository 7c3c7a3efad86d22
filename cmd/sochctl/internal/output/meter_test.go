package output

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch/internal/util/progress"
)

func TestMeterShowsRateAndTimeLeftAndThenWipesItself(t *testing.T) {
	var shown strings.Builder
	if progress.Watched(WithMeter(t.Context(), &shown)) {
		t.Error("a pipe is given a bar")
	}
	m := &meter{out: &shown, from: time.Now().Add(time.Hour), width: 10}
	m.Begin(progress.Stage{Name: "reading", Total: 100 << 20})
	m.Add(10 << 20)
	if shown.Len() > 0 {
		t.Errorf("quick work shows %q", shown.String())
	}
	m.from = time.Time{}
	full := regexp.MustCompile(`reading +\d+% \|.*\| \(.*iB/s\) \[\w+:\w+\]`)
	for range 100 {
		m.Add(1 << 19)
		if !full.MatchString(shown.String()) {
			time.Sleep(redrawTime / 2)
		}
	}
	m.End()
	if !full.MatchString(shown.String()) || !regexp.MustCompile(`\r +\r$`).MatchString(shown.String()) {
		t.Errorf("it shows %q", shown.String())
	}
}
