package report

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/soch/soch/bench/internal/engine"
)

func (t table) heading() string {
	heading := fmt.Sprintf("%s: %s keys, %s", t.Title, withCommas(t.Keys), t.Mode)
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
	notes = append(notes, "A ratio is soch's figure over that of the best LSM peer, unless the row or column names another.")
	if slices.ContainsFunc(r.tables, func(t table) bool { return t.rounds > 1 }) {
		notes = append(notes, "Figures are medians. Ratios are taken within each round and shown as median (lowest–highest).")
	}
	if slices.ContainsFunc(r.tables, func(t table) bool { return slices.Contains(t.engines, engine.RocksDB) }) {
		notes = append(notes, "RocksDB is measured by db_bench, with its own keys, values and driver: it checks no value, "+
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
		return threeDigits(x/1e6) + "M/s"
	case u == perSecond:
		return threeDigits(x/1e3) + "k/s"
	case u == micros && x >= 999.5:
		return threeDigits(x/1e3) + " ms"
	case u == micros:
		return threeDigits(x) + " µs"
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
	text := threeDigits(ratios.median()) + "×"
	if len(ratios) > 1 {
		text += fmt.Sprintf(" (%s–%s)", threeDigits(slices.Min(ratios)), threeDigits(slices.Max(ratios)))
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

func threeDigits(x float64) string {
	switch {
	case x >= 99.95:
		return fmt.Sprintf("%.0f", x)
	case x >= 9.995:
		return fmt.Sprintf("%.1f", x)
	case x >= 0.1:
		return fmt.Sprintf("%.2f", x)
	default:
		return fmt.Sprintf("%.3f", x)
	}
}

func withCommas(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", withCommas(n/1000), n%1000)
}
