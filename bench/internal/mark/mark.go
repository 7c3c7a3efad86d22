// Package mark holds the one rule by which every benchmark judges its figures.
//
// A mark is a target that the project has set itself, for a figure or for its ratio to a peer's.
// A verdict says whether a measured figure reached its mark.
package mark

import (
	"fmt"
	"slices"
)

// Relation is how a figure must stand to a limit. Its value is the sign that a table shows.
type Relation string

// These are the relations that a mark can ask for.
const (
	AtLeast Relation = "≥"
	AtMost  Relation = "≤"
	Above   Relation = ">"
	Below   Relation = "<"
)

// Mark is a target. A Mark whose Limit is zero sets none: its row only informs.
type Mark struct {
	Relation Relation
	Limit    float64
}

// Verdict is the outcome of judging a figure. Its value is the word that a table shows.
type Verdict string

// A miss is in capitals so that it stands out in a column.
const (
	NoVerdict Verdict = ""
	Met       Verdict = "met"
	Missed    Verdict = "MISSED"
)

// Judge compares the unrounded figure with the mark. A figure that is not a number misses.
func (m Mark) Judge(figure float64) Verdict {
	if m.Limit == 0 {
		return NoVerdict
	}
	var met bool
	switch m.Relation {
	case AtLeast:
		met = figure >= m.Limit
	case AtMost:
		met = figure <= m.Limit
	case Above:
		met = figure > m.Limit
	case Below:
		met = figure < m.Limit
	}
	if met {
		return Met
	}
	return Missed
}

// Cells returns a table's "mark" and "verdict" cells for a figure, such as "≥ 2×" and "met".
// Both are empty if there is no target.
func (m Mark) Cells(figure float64, unit string) (mark, verdict string) {
	if m.Limit == 0 {
		return "", ""
	}
	return fmt.Sprintf("%s %g%s", m.Relation, m.Limit, unit), string(m.Judge(figure))
}

// UpperMedian returns the middle figure of some rounds, or the greater of the two in the middle.
func UpperMedian(figures []float64) float64 {
	return slices.Sorted(slices.Values(figures))[len(figures)/2]
}
