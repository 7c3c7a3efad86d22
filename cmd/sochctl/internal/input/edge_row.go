package input

import (
	"fmt"
	"strings"
)

// parse fills in edge from one row.
func (e *Edges) parse(r *row, edge *Edge) (bad *rowError) {
	if bad = e.checkWidth(r, e.least, e.most); bad != nil {
		return bad
	}
	for _, name := range [...]struct {
		column int
		text   *string
	}{{e.source, &edge.Source}, {e.target, &edge.Target}, {e.kind, &edge.Type}} {
		if *name.text, bad = e.name(r, name.column); bad != nil {
			return bad
		}
		if len(*name.text) > e.opts.MaxNameBytes {
			reason := fmt.Sprintf("is longer than the %d bytes that a name may have", e.opts.MaxNameBytes)
			return e.cellError(r, name.column, reason)
		}
	}
	if bad = e.parseSpan(r, edge); bad != nil {
		return bad
	}
	clear(edge.Properties)
	for i, name := range e.properties {
		if name == "" {
			continue
		}
		if value := clean(r.cell(i)); value != "" {
			edge.Properties[name] = value
		}
	}
	if e.export != nil {
		return e.parseExported(r, edge)
	}
	return nil
}

func (e *Edges) name(r *row, column int) (string, *rowError) {
	if e.export != nil {
		return e.exportedName(r, column)
	}
	name := clean(r.cell(column))
	if name == "" && column != e.kind {
		return "", e.errorAt(r.line, "%s is empty in %s", e.label(column), excerpt(r.text))
	}
	return name, nil
}

func (e *Edges) parseSpan(r *row, edge *Edge) (bad *rowError) {
	if edge.Start, bad = e.time(r, e.start); bad != nil {
		return bad
	}
	edge.End = edge.Start
	edge.Open = r.has(e.end) && meansOpen(r.cell(e.end))
	if edge.Open || !r.has(e.end) {
		return nil
	}
	if edge.End, bad = e.time(r, e.end); bad == nil && edge.End < edge.Start {
		return e.cellError(r, e.end, "is before the start, "+excerpt(r.cell(e.start)))
	}
	return bad
}

func (e *Edges) time(r *row, column int) (int64, *rowError) {
	if micros, ok := e.exactTime(r, column); ok {
		return micros, nil
	}
	micros, err := e.times.parse(e.timeText(r, column))
	if err != nil && column == e.start && e.clock >= 0 {
		return 0, e.errorAt(r.line, "%s in %s and %s %v",
			excerpt(e.timeText(r, column)), e.label(column), e.label(e.clock), err)
	} else if err != nil {
		return 0, e.cellError(r, column, err.Error())
	}
	return micros, nil
}

// exactTime reads a time in the format of an export. It returns false for an ordinary file, and for a time that a
// spreadsheet has rewritten; those are parsed in the detected time form.
func (e *Edges) exactTime(r *row, column int) (micros int64, ok bool) {
	if e.export == nil {
		return 0, false
	}
	return exportedTime(r.cell(column))
}

func meansOpen(end string) bool {
	end = strings.TrimSpace(end)
	return end == "" || strings.EqualFold(end, "open") || strings.EqualFold(end, "null")
}
