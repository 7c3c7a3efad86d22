package mark

import (
	"math"
	"testing"
)

func TestJudge(t *testing.T) {
	figures := [...]float64{1.999, 2, 2.001, math.NaN()}
	for relation, want := range map[Relation][len(figures)]Verdict{
		AtLeast: {Missed, Met, Met, Missed},
		AtMost:  {Met, Met, Missed, Missed},
		Above:   {Missed, Missed, Met, Missed},
		Below:   {Met, Missed, Missed, Missed},
	} {
		for i, figure := range figures {
			if got := (Mark{relation, 2}).Judge(figure); got != want[i] {
				t.Errorf("%v %s 2: got %q, want %q", figure, relation, got, want[i])
			}
			if got := (Mark{relation, 0}).Judge(figure); got != NoVerdict {
				t.Errorf("%v without a limit: got %q, want no verdict", figure, got)
			}
		}
	}
}

func TestCells(t *testing.T) {
	for m, want := range map[Mark][2]string{
		{AtLeast, 0.8}: {"≥ 0.8×", "met"},
		{Below, 1}:     {"< 1×", "MISSED"},
		{}:             {"", ""},
	} {
		if mark, verdict := m.Cells(1, "×"); mark != want[0] || verdict != want[1] {
			t.Errorf("%v: got %q and %q, want %q", m, mark, verdict, want)
		}
	}
}
