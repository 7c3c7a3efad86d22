package input

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// edgeColumns lists source, target, start, end and type, in that order.
func edgeColumns(opts EdgeOptions) []column {
	return []column{
		{"--src", opts.Source, []string{"source", "src", "from", "sender", "origin"}},
		{"--dst", opts.Target, []string{"target", "dst", "to", "receiver", "recipient", "destination"}},
		{
			"--time", opts.Start,
			[]string{"time", "timestamp", "start", "start time", "start date", "datetime", "date", "ts"},
		},
		{"--end", opts.End, []string{"end", "end time", "end date"}},
		{"--type", opts.Type, []string{"type"}},
	}
}

func (e *Edges) chooseColumns(columns []column) error {
	e.export = e.findExport()
	e.least, e.most = e.widths()
	at, err := e.resolveAll(columns)
	if err != nil {
		return err
	}
	const source, target, start, end, kind = 0, 1, 2, 3, 4
	for _, part := range []int{source, target} {
		if at[part] < 0 && e.names == nil && !slices.Contains(at, part) {
			at[part] = part
		}
		if at[part] < 0 {
			return e.missing(columns[part])
		}
	}
	if at[start] < 0 {
		if at[start] = e.onlyTimeColumn(at); at[start] < 0 {
			return e.missing(columns[start])
		}
	}
	e.joinDate(&at[start], columns[start].given == "")
	var found []string
	for part, column := range at {
		if column >= 0 {
			found = append(found, columns[part].usual[0]+" is "+e.label(column))
		}
	}
	e.note("%s", strings.Join(found, ", "))
	e.source = at[source]
	e.target = at[target]
	e.start = at[start]
	e.end = at[end]
	e.kind = at[kind]
	if x := e.export; x != nil {
		e.note("an export, read exactly and with its ids")
		at = slices.AppendSeq(append(at, x.id, x.properties), maps.Values(e.twins))
	}
	e.nameProperties(append(at, e.clock))
	return nil
}

// joinDate handles a date and a time of day in separate columns. If free is set, meaning that no flag chose the
// start, and the start column holds times of day, that column becomes e.clock and the start moves to the column
// "date".
func (e *Edges) joinDate(start *int, free bool) {
	date := e.named("date")
	isClock := func(r *row) bool { return clockPattern.MatchString(strings.TrimSpace(r.cell(*start))) }
	e.clock = -1
	if free && date >= 0 && date != *start && slices.ContainsFunc(e.sample, isClock) {
		e.clock, *start = *start, date
		e.note("the time of day is %s", e.label(e.clock))
	}
}

// timeText returns the start or the end of a row, as it is written.
func (e *Edges) timeText(r *row, column int) string {
	if column == e.start && e.clock >= 0 {
		return r.cell(column) + " " + r.cell(e.clock)
	}
	return r.cell(column)
}

// resolveAll returns the position of each column, or -1. No position gets two roles: a flag outranks a usual name.
func (e *Edges) resolveAll(columns []column) ([]int, error) {
	at := slices.Repeat([]int{-1}, len(columns))
	for _, given := range []bool{true, false} {
		for part, c := range columns {
			if (c.given != "") != given {
				continue
			}
			i, err := e.resolve(c)
			other := slices.Index(at, i)
			switch {
			case err != nil:
				return nil, err
			case i >= e.most && e.most > 0:
				return nil, fmt.Errorf("%s: %s %s: the rows have only %d columns", e.src.name, c.flag, c.given, e.most)
			case other < 0:
				at[part] = i
			case given:
				return nil, fmt.Errorf("%s and %s name the same column", columns[other].flag, c.flag)
			}
		}
	}
	return at, nil
}

// onlyTimeColumn returns the only column not yet taken that can hold the time, or -1.
func (e *Edges) onlyTimeColumn(taken []int) int {
	var free, dated []int
	for i := range e.least {
		if slices.Contains(taken, i) {
			continue
		}
		free = append(free, i)
		if slices.ContainsFunc(e.sample, func(r *row) bool { return !isProse(r.text) && isCalendarTime(r.cell(i)) }) {
			dated = append(dated, i)
		}
	}
	switch {
	case len(dated) == 1:
		return dated[0]
	case len(free) == 1 && e.names == nil: // under a header, it may be a weight
		return free[0]
	}
	return -1
}

// nameProperties gives each remaining column a name of its own.
func (e *Edges) nameProperties(taken []int) {
	e.properties = make([]string, e.most)
	used := map[string]bool{}
	for i := range e.properties {
		if slices.Contains(taken, i) {
			continue
		}
		name := "column" + strconv.Itoa(i+1)
		if i < len(e.names) && e.names[i] != "" {
			name = e.names[i]
		}
		for used[name] {
			name += "_" + strconv.Itoa(i+1)
		}
		e.properties[i] = name
		used[name] = true
	}
}
