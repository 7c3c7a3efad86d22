package report

import (
	"fmt"
	"slices"

	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/layout"
)

func (t table) heading() string {
	heading := fmt.Sprintf("%s: %s keys, %s", t.Title, layout.WithCommas(t.Keys), t.Mode)
	if t.rounds > 1 {
		heading += fmt.Sprintf(", %d rounds", t.rounds)
	}
	return heading
}

// cells returns the table as text, the header first.
func (t table) cells() [][]string {
	header := []string{"workload"}
	for _, name := range t.engines {
		header = append(header, string(name))
	}
	// Beside Pebble alone, the two ratios would be the same.
	otherPeers := slices.ContainsFunc(t.engines, func(name engine.Name) bool {
		return name != engine.Soch && name != engine.Pebble
	})
	hasPebble := slices.Contains(t.engines, engine.Pebble)
	switch {
	case !hasPebble:
		header = append(header, "ratio")
	case otherPeers:
		header = append(header, "to best peer", "to pebble")
	default:
		header = append(header, "to pebble")
	}
	lines := [][]string{append(header, "mark", "verdict")}
	for _, r := range t.rows {
		line := []string{r.label}
		for _, name := range t.engines {
			line = append(line, r.unit.format(r.figures[name]))
		}
		if r.against == fixedLimit {
			line = append(line, "")
		} else {
			line = append(line, formatRatios(r.ratios))
		}
		if hasPebble && otherPeers {
			line = append(line, formatRatios(r.toPebble))
		}
		lines = append(lines, append(line, r.formatMark(), string(r.judge(r.ratios))))
	}
	return lines
}

// notes says how to read the tables.
func (r Report) notes() []string {
	var notes []string
	for _, hardware := range r.hardware {
		notes = append(notes, "Hardware: "+hardware+".")
	}
	notes = append(notes,
		"A ratio is soch's figure over that of the best LSM peer, unless the row or column names another.")
	if slices.ContainsFunc(r.tables, func(t table) bool { return t.rounds > 1 }) {
		notes = append(notes,
			"Figures are medians. Ratios are taken within each round and shown as median (lowest–highest).")
	}
	if slices.ContainsFunc(r.tables, func(t table) bool { return slices.Contains(t.engines, engine.RocksDB) }) {
		notes = append(notes,
			"RocksDB is measured by db_bench, with its own keys, values and driver: it checks no value, "+
				"its loads are timed without Close, and it has no Zipfian half-and-half workload. "+
				"Debian 12 builds it with assertions, which slow it down.")
	}
	return notes
}

func (u unit) format(figures sample) string {
	if len(figures) == 0 {
		return ""
	}
	x := figures.median()
	switch {
	case u == perSecond && x >= 999_500:
		return layout.ThreeDigits(x/1e6) + "M/s"
	case u == perSecond:
		return layout.ThreeDigits(x/1e3) + "k/s"
	case u == micros && x >= 999.5:
		return layout.ThreeDigits(x/1e3) + " ms"
	case u == micros:
		return layout.ThreeDigits(x) + " µs"
	case u == mebibytes:
		return fmt.Sprintf("%.0f MiB", x)
	default:
		return fmt.Sprintf("%.2f", x)
	}
}

func formatRatios(ratios sample) string {
	if len(ratios) == 0 {
		return ""
	}
	text := layout.ThreeDigits(ratios.median()) + "×"
	if len(ratios) > 1 {
		text += fmt.Sprintf(" (%s–%s)", layout.ThreeDigits(slices.Min(ratios)), layout.ThreeDigits(slices.Max(ratios)))
	}
	return text
}

func (s rowSpec) formatMark() string {
	switch {
	case s.mark == 0:
		return ""
	case s.against == fixedLimit:
		return fmt.Sprintf("≤ %g", s.mark)
	case s.unit == perSecond:
		return fmt.Sprintf("≥ %g×", s.mark)
	default:
		return fmt.Sprintf("≤ %g×", s.mark)
	}
}
