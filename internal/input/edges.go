package input

import (
	"context"
	"fmt"
	"math"
	"strings"
)

// EdgeOptions say where the parts of an edge are and how to read its times.
type EdgeOptions struct {
	Options
	TimeOptions
	Source, Target, Start, End, Type string // a header name or a number from 1
	SkipBad                          bool   // count bad rows instead of stopping
	MaxNameBytes                     int    // of a node or a type
}

// Edge is one row. Times are microseconds since 1970.
type Edge struct {
	Source, Target, Type string
	Start, End           int64             // equal for an event
	Open                 bool              // it has not ended, and End means nothing
	Properties           map[string]string // reused for the next row
}

// Edges is a file of edges in which every row has been checked.
type Edges struct {
	*table
	Skipped     int  // bad rows, under SkipBad
	InTimeOrder bool // no edge starts before the one above it

	opts                             EdgeOptions
	source, target, start, end, kind int      // columns; end and kind may be -1
	properties                       []string // by column; "" where it is one of the above
	least, most                      int      // fields in a row
	times                            timeForm
}

// ReadEdges works out the form of src and checks all of it.
func ReadEdges(ctx context.Context, src *Source, opts EdgeOptions) (*Edges, error) {
	survey, err := newTimeSurvey(opts.TimeOptions)
	if err != nil {
		return nil, err
	}
	columns := edgeColumns(opts)
	t, err := openTable(ctx, src, opts.Options, shape{columns: columns, minimum: 3, timed: true})
	if err != nil {
		return nil, err
	}
	e := &Edges{table: t, opts: opts}
	if err := e.chooseColumns(columns); err != nil {
		return nil, err
	}
	if err := e.chooseTimeForm(ctx, survey); err != nil {
		return nil, err
	}
	return e, e.check(ctx)
}

// chooseTimeForm surveys starts and ends together: one program wrote both.
func (e *Edges) chooseTimeForm(ctx context.Context, survey *timeSurvey) error {
	err := e.each(ctx, func(r *row) error {
		if !e.isComment(r) && e.checkWidth(r, e.least, e.most) == nil {
			survey.add(r.cell(e.start), place{r.line, e.start})
			survey.add(r.cell(e.end), place{r.line, e.end})
		}
		return nil
	})
	if err != nil {
		return err
	}
	var open *openQuestion
	if e.times, open = survey.decide(); open != nil {
		return e.errorAt(open.line, "%s: %s %s", e.label(open.column), excerpt(open.text), open.reason)
	}
	e.note("times are %s", e.times)
	return nil
}

func (e *Edges) check(ctx context.Context) error {
	var comments, marked, open tally
	var firstBad *rowError
	var edge Edge
	good, previous := 0, int64(math.MinInt64)
	e.InTimeOrder = true
	err := e.each(ctx, func(r *row) error {
		if e.isComment(r) {
			comments.add(r.line)
			return nil
		}
		if bad := e.parse(r, &edge); bad != nil {
			if !e.opts.SkipBad {
				return fmt.Errorf("%w (--skip-bad leaves such rows out)", bad)
			}
			if e.Skipped++; firstBad == nil {
				firstBad = bad
			}
			return nil
		}
		if isMarked(r.text) {
			marked.add(r.line)
		}
		if edge.Open {
			open.add(r.line)
		}
		e.InTimeOrder = e.InTimeOrder && edge.Start >= previous
		good, previous = good+1, edge.Start
		return nil
	})
	if err == nil && good == 0 && firstBad != nil {
		return fmt.Errorf("%w, and no other row is an edge either", firstBad)
	}
	e.noteTally(comments, "comment lines skipped")
	e.noteTally(marked, "rows that start with # or % kept as edges")
	e.noteTally(open, "edges with no end, left open")
	if firstBad != nil {
		e.note("bad rows skipped: %d (first on line %d: %s)", e.Skipped, firstBad.line, firstBad.reason)
	}
	return err
}

// isComment lets "#alerts,pager,2024-03-01" through: a node may be a hashtag.
func (e *Edges) isComment(r *row) bool {
	return isMarked(r.text) && (isProse(r.text) || !strings.ContainsAny(r.cell(e.start), "0123456789"))
}

// Each visits the edges in file order, until visit returns an error.
func (e *Edges) Each(ctx context.Context, visit func(Edge) error) error {
	edge := Edge{Properties: map[string]string{}}
	return e.each(ctx, func(r *row) error {
		if e.isComment(r) {
			return nil
		}
		if bad := e.parse(r, &edge); bad != nil {
			if e.opts.SkipBad {
				return nil
			}
			return bad // the file was rewritten after it was checked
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
		return visit(edge)
	})
}

// parse fills in all of edge but its properties, which cannot be wrong.
func (e *Edges) parse(r *row, edge *Edge) *rowError {
	if bad := e.checkWidth(r, e.least, e.most); bad != nil {
		return bad
	}
	for _, name := range [...]struct {
		column int
		text   *string
	}{{e.source, &edge.Source}, {e.target, &edge.Target}, {e.kind, &edge.Type}} {
		*name.text = clean(r.cell(name.column))
		if *name.text == "" && name.column != e.kind {
			return e.errorAt(r.line, "%s is empty in %s", e.label(name.column), excerpt(r.text))
		}
		if len(*name.text) > e.opts.MaxNameBytes {
			return e.cellError(r, name.column, fmt.Sprintf("is longer than the %d bytes that a name may have", e.opts.MaxNameBytes))
		}
	}
	var err error
	if edge.Start, err = e.times.parse(r.cell(e.start)); err != nil {
		return e.cellError(r, e.start, err.Error())
	}
	edge.End, edge.Open = edge.Start, r.has(e.end) && meansOpen(r.cell(e.end))
	if edge.Open || !r.has(e.end) {
		return nil
	}
	if edge.End, err = e.times.parse(r.cell(e.end)); err != nil {
		return e.cellError(r, e.end, err.Error())
	}
	if edge.End < edge.Start {
		return e.cellError(r, e.end, "is before the start, "+excerpt(r.cell(e.start)))
	}
	return nil
}

func meansOpen(end string) bool {
	end = strings.TrimSpace(end)
	return end == "" || strings.EqualFold(end, "open") || strings.EqualFold(end, "null")
}
