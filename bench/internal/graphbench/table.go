package graphbench

import (
	"fmt"
	"strings"

	"github.com/soch/soch/bench/internal/layout"
	"github.com/soch/soch/bench/internal/mark"
)

// The rows that are named after neither a phase nor a kind of query.
const loadTimeRow, finishingRow, diskRow = "load-seconds", "finishing-seconds", "disk"

func memoryRow(phase string) string { return phase + "-memory" }

type unit string

const (
	perSecond unit = "/s" // the one unit in which more is better
	seconds   unit = " s" // shown without a ratio
	perEdge   unit = " B"
	mebibytes unit = " MiB" // compared with the budget
)

type row struct {
	name, label string
	unit        unit
	// mark is the ratio to reach: at least this for a rate, at most this otherwise.
	// Zero means that the row only informs.
	mark float64
}

var rows = []row{
	{loadPhase, "bulk load, edges", perSecond, 3},
	{loadTimeRow, "bulk load, time", seconds, 0},
	{finishingRow, "of that, the last merge or CREATE INDEX", seconds, 0},
	{addPhase, "add in batches of 1,000, edges", perSecond, 3},
	{string(window), "window", perSecond, 3},
	{string(nodeOut), "a day of a node, out", perSecond, 2},
	{string(nodeBoth), "a day of a node, both directions", perSecond, 2},
	{string(latestOut), "latest 10 of a node, out", perSecond, 2},
	{string(latestBoth), "latest 10 of a node, both directions", perSecond, 2},
	{string(pair), "30 days of a pair", perSecond, 0},
	{string(byID), "by id", perSecond, 0},
	{string(asOf), "as of an instant", perSecond, 10},
	{diskRow, "disk per edge", perEdge, 0.5},
	{memoryRow(loadPhase), "memory in the load, against the budget", mebibytes, 1},
	{memoryRow(queryPhase), "memory in queries, against the budget", mebibytes, 1},
	{memoryRow(addPhase), "memory in adding, against the budget", mebibytes, 1},
}

// cells returns the table as text, the header first.
func (r run) cells() [][]string {
	lines := [][]string{{"workload", "edges per answer", "soch", "SQLite", "ratio", "mark", "verdict"}}
	for _, row := range rows {
		var size string
		var figures [2]float64
		var shown [2]string
		for i, engine := range []string{sochEngine, sqliteEngine} {
			if figure, ok := r.Results[engine].Figures[row.name]; ok {
				figures[i] = figure
				shown[i] = row.unit.format(figure)
			}
			if a, ok := r.Results[engine].Answers[row.name]; ok && row.name != addPhase {
				size = layout.ThreeDigits(float64(a.Edges) / float64(a.Queries))
			}
		}
		if shown != [2]string{} {
			ratio, markCell, verdict := row.judge(figures[0], figures[1])
			lines = append(lines, []string{row.label, size, shown[0], shown[1], ratio, markCell, verdict})
		}
	}
	return lines
}

// judge returns the row's ratio, mark and verdict cells. A zero figure means that it was not measured.
func (r row) judge(own, peer float64) (ratio, markCell, verdict string) {
	if r.unit == mebibytes {
		peer = budgetBytes >> 20
	}
	if own == 0 || peer == 0 || r.unit == seconds {
		return "", "", ""
	}
	target := mark.Mark{Relation: mark.AtMost, Limit: r.mark}
	if r.unit == perSecond {
		target.Relation = mark.AtLeast
	}
	markCell, verdict = target.Cells(own/peer, "×")
	return layout.ThreeDigits(own/peer) + "×", markCell, verdict
}

func (u unit) format(x float64) string {
	switch {
	case u == perSecond && x >= 999_500:
		return layout.ThreeDigits(x/1e6) + "M/s"
	case u == perSecond && x >= 999.5:
		return layout.ThreeDigits(x/1e3) + "k/s"
	default:
		return layout.ThreeDigits(x) + string(u)
	}
}

// notes says how to read the table.
func (r run) notes() string {
	notes := []string{
		fmt.Sprintf("%s edges, seed %d. Hardware: %s.", layout.WithCommas(r.Edges), r.Seed, r.Hardware),
		fmt.Sprintf("A ratio is soch's figure over SQLite's, or for peak anonymous memory over the budget of %d MiB.",
			budgetBytes>>20),
		"Writes are timed from open through close, with the making of the edges. " +
			"Queries run on one goroutine, with the files in the page cache.",
		"Both return whole edges, with the properties in the form in which they are stored: for SQLite, JSON text.",
		"SQLite has no index of intervals, so as-of reads every edge that started earlier. " +
			"Its default build maps only the first 2 GiB of a file.",
	}
	if len(r.Results) < 2 {
		notes = append(notes, "One engine ran, so its answers were compared with no others.")
	} else if r.files > 1 {
		notes = append(notes, fmt.Sprintf("The figures come from %d separate runs.", r.files))
	}
	return strings.Join(notes, "\n") + "\n"
}
