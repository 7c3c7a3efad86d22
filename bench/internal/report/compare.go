package report

import (
	"slices"

	"github.com/soch/soch/bench/internal/engine"
)

// Report is the comparison of soch with its peers over one or more runs.
type Report struct {
	hardware []string
	tables   []table
}

type table struct {
	Setting
	rounds  int
	engines []engine.Name
	rows    []row
}

type row struct {
	rowSpec
	figures map[engine.Name]sample
	// ratios and toPebble hold soch's figure over the other's, one for each round.
	// A machine's speed drifts, so figures of different rounds are never divided.
	ratios, toPebble sample
}

// round holds the figures of the engines that ran one after another in one setting.
type round map[engine.Name]Figures

// New compares the results of runs. Each round of each run counts as a round of its own.
func New(runs ...Run) Report {
	var report Report
	var settings []Setting
	rounds := map[Setting][]round{}
	for _, run := range runs {
		if !slices.Contains(report.hardware, run.Hardware) {
			report.hardware = append(report.hardware, run.Hardware)
		}
		current := map[Setting]int{}
		for _, r := range run.Results {
			if rounds[r.Setting] == nil {
				settings = append(settings, r.Setting)
			}
			if number, begun := current[r.Setting]; !begun || number != r.Round {
				current[r.Setting] = r.Round
				rounds[r.Setting] = append(rounds[r.Setting], round{})
			}
			rounds[r.Setting][len(rounds[r.Setting])-1][r.Engine] = r.Figures
		}
	}
	for _, setting := range settings {
		report.tables = append(report.tables, newTable(setting, rounds[setting]))
	}
	return report
}

func newTable(setting Setting, rounds []round) table {
	t := table{Setting: setting, rounds: len(rounds)}
	for _, name := range engine.All {
		if slices.ContainsFunc(rounds, func(r round) bool { return len(r[name]) > 0 }) {
			t.engines = append(t.engines, name)
		}
	}
	for _, spec := range rowSpecs {
		r := newRow(spec.in(setting.Scenario), rounds)
		if len(r.ratios) > 0 || spec.against != boltPeer && len(r.figures) > 0 {
			t.rows = append(t.rows, r)
		}
	}
	return t
}

func newRow(spec rowSpec, rounds []round) row {
	r := row{rowSpec: spec, figures: map[engine.Name]sample{}}
	var peers []engine.Name
	for _, name := range engine.All {
		if !spec.shows(name) {
			continue
		}
		for _, round := range rounds {
			if figure, ok := round[name][spec.metric]; ok {
				r.figures[name] = append(r.figures[name], figure)
			}
		}
		isLSMPeer := name != engine.Soch && name != engine.Bolt
		if len(r.figures[name]) > 0 && isLSMPeer {
			peers = append(peers, name)
		}
	}
	for _, round := range rounds {
		own := round[engine.Soch][spec.metric]
		switch spec.against {
		case bestLSMPeer:
			r.ratios = r.ratios.withRatio(own, round.best(spec, peers))
			r.toPebble = r.toPebble.withRatio(own, round[engine.Pebble][spec.metric])
		case boltPeer:
			r.ratios = r.ratios.withRatio(own, round[engine.Bolt][spec.metric])
		case ownBudget:
			r.ratios = r.ratios.withRatio(own, engine.SochBudgetBytes>>20)
		case ownBatches:
			r.ratios = r.ratios.withRatio(own, round[engine.Soch][BatchRate])
		case fixedLimit:
			r.ratios = r.ratios.withRatio(own, 1)
		}
	}
	return r
}

// shows reports whether the row displays the figure of the named engine.
func (s rowSpec) shows(name engine.Name) bool {
	return s.against == bestLSMPeer || s.against == fixedLimit ||
		name == engine.Soch || s.against == boltPeer && name == engine.Bolt
}

// best returns the best figure among peers, or zero if the round lacks one of
// them: it may have been the best, and its absence would flatter soch.
func (r round) best(spec rowSpec, peers []engine.Name) float64 {
	var best float64
	for _, name := range peers {
		figure := r[name][spec.metric]
		if figure == 0 {
			return 0
		}
		if best == 0 || spec.gain(figure/best) > 1 {
			best = figure
		}
	}
	return best
}

// sample is one number for each round that has it.
type sample []float64

// withRatio appends a/b, unless either was not measured.
func (s sample) withRatio(a, b float64) sample {
	if a == 0 || b == 0 {
		return s
	}
	return append(s, a/b)
}

func (s sample) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}
