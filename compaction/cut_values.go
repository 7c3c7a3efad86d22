package compaction

// A range delete cuts keys out of a table without rewriting it. The table then still refers to their large values,
// and so keeps those alive. This file finds the tables for which that matters.

import (
	"bytes"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

// cutValues is the size of the large values in the parts of a table that have been cut out of the tree.
type cutValues struct {
	gaps  []base.Span
	bytes int64
}

// pickCutValues rewrites what is left of a table whose cut parts keep enough large values alive.
func (pk *picker) pickCutValues(c conditions) (plan, bool) {
	if !c.idle || pk.valueFiles == 0 {
		return plan{}, false
	}
	gaps := gapsOf(pk.tree)
	for _, run := range pk.tree[:c.availableRuns] {
		for _, slice := range run.Slices {
			t := slice.Table
			if len(gaps[t]) > 0 && idleEffort*t.ValueRefBytes >= pk.live[t] &&
				idleEffort*pk.measureCut(t, gaps[t]) >= pk.live[t] {
				return plan{runs: []uint64{run.ID}, span: slice.Span, force: true, reason: "cut values"}, true
			}
		}
	}
	return plan{}, false
}

// gapsOf returns, for each table with large values, the spans of it that no slice covers.
func gapsOf(t version.Tree) map[*version.Table][]base.Span {
	covered := map[*version.Table][]base.Span{}
	for slice := range t.Slices {
		if slice.ValueRefs > 0 {
			covered[slice.Table] = append(covered[slice.Table], slice.Span)
		}
	}
	gaps := map[*version.Table][]base.Span{}
	for table, spans := range covered {
		slices.SortFunc(spans, func(a, b base.Span) int { return bytes.Compare(a.Start, b.Start) })
		rest := table.Reader.Span()
		for _, span := range append(spans, base.Span{Start: rest.End, End: rest.End}) {
			if gap := (base.Span{Start: rest.Start, End: span.Start}); !gap.Empty() {
				gaps[table] = append(gaps[table], gap)
			}
			rest.Start = span.End
		}
	}
	return gaps
}

// measureCut returns the size of the large values in the gaps of a table.
func (pk *picker) measureCut(t *version.Table, gaps []base.Span) int64 {
	known := pk.cutValues[t.Num]
	same := func(a, b base.Span) bool { return a.Covers(b) && b.Covers(a) }
	if slices.EqualFunc(known.gaps, gaps, same) || pk.probes >= maxProbes {
		return known.bytes
	}
	var p prober
	measured := cutValues{gaps: gaps}
	for _, gap := range gaps {
		measured.bytes += p.valueBytes(version.Whole(t).Clip(gap))
	}
	pk.probes += p.entries
	pk.cutValues[t.Num] = measured
	return measured.bytes
}
