package main

import (
	"cmp"
	"slices"
	"time"

	"github.com/soch/soch/bench/internal/engine"
	"github.com/soch/soch/bench/internal/report"
	"github.com/soch/soch/bench/internal/workload"
)

// These constants say how -quick shortens a scenario.
const (
	quickKeyDivisor      = 5
	quickRest            = 2 * time.Second
	quickDurationDivisor = 4
)

// trial is one engine in one scenario and mode, with the command line applied.
type trial struct {
	scenario
	mode   report.Mode
	engine engine.Name
}

// trials returns one round of what the options select, in order. The engines of a
// setting are neighbours, so that they meet the machine in the same state.
func (o options) trials() []trial {
	var trials []trial
	for _, s := range scenarios {
		isMain := s.name == report.MainScenario
		if !slices.ContainsFunc(o.scenarios, func(name string) bool {
			return name == s.name || name == allSuites || name == extraSuite && !isMain
		}) {
			continue
		}
		engines := s.engines
		modes := []report.Mode{report.Compressed}
		if engines == nil || isMain && o.quick && o.engines == nil {
			engines = sochAndPebble
		}
		if isMain {
			modes = append(modes, report.Raw)
		}
		if o.modes != nil {
			modes = o.modes
		}
		for _, mode := range modes {
			for _, name := range engines {
				t := trial{o.adjust(s), mode, name}.suited()
				if len(t.workloads) > 0 && (o.engines == nil || slices.Contains(o.engines, name)) {
					trials = append(trials, t)
				}
			}
		}
	}
	return trials
}

// adjust returns the scenario with the command line's overrides applied.
func (o options) adjust(s scenario) scenario {
	if o.quick {
		s.set.Keys /= quickKeyDivisor
		s.idle = min(s.idle, quickRest)
		s.duration /= quickDurationDivisor
	}
	s.set.Keys = cmp.Or(o.keys, s.set.Keys) * cmp.Or(s.growth, 1)
	s.idle = cmp.Or(o.idle, s.idle)
	s.duration = cmp.Or(o.duration, s.duration)
	if o.workloads != nil {
		s.workloads = workload.Among(o.workloads, s.workloads...)
	}
	return s
}

// suited returns the trial without the workloads that its engine cannot run or is not compared on.
func (t trial) suited() trial {
	if t.engine != engine.Soch {
		t.workloads = workload.Without(t.workloads, workload.Bulk)
	}
	switch {
	case t.engine == engine.Bolt && t.mode == report.Compressed:
		t.workloads = nil
	case t.engine == engine.Bolt:
		t.workloads = workload.Among(t.workloads, boltWorkloads...)
		t.metrics = []report.Metric{
			report.GetRate, report.Get2Rate, report.AbsentRate, report.SeekRate, report.ScanRate,
		}
		t.idle = 0 // it has no background work
	case t.engine == engine.RocksDB:
		t.workloads = workload.Without(t.workloads, workload.Mixed)
	}
	return t
}

func (t trial) setting() report.Setting {
	return report.Setting{Scenario: t.name, Title: t.title, Mode: t.mode, Keys: t.set.Keys}
}
