package input

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode"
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
	ID                   [16]byte // zero unless the row is from an export
	Source, Target, Type string
	Start, End           int64             // equal for an event
	Open                 bool              // it has not ended, and End means nothing
	Properties           map[string]string // reused for the next row
}

// Edges is a file of edges in which every row has been checked.
type Edges struct {
	*table
	Skipped     int  // bad rows under SkipBad, as of the last pass
	InTimeOrder bool // no edge starts before the one above it

	opts                                    EdgeOptions
	source, target, start, clock, end, kind int      // columns; end and kind may be -1
	properties                              []string // by column; "" where it is one of the above
	least, most                             int      // fields in a row
	times                                   timeForm
	firstBad                                *rowError
	export                                  *exportColumns // nil for an ordinary file
}

// IsExport reports whether the rows may bring their own ids.
func (e *Edges) IsExport() bool { return e.export != nil }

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

// chooseTimeForm reads the whole file to set e.times. It examines starts and ends together, since one program wrote
// both.
func (e *Edges) chooseTimeForm(ctx context.Context, survey *timeSurvey) error {
	err := e.each(ctx, func(r *row) error {
		if !e.isComment(r) && e.checkWidth(r, e.least, e.most) == nil {
			for _, column := range [...]int{e.start, e.end} {
				if _, exact := e.exactTime(r, column); !exact {
					survey.add(r.cell(column), place{r.line, column})
				}
			}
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
	if e.export == nil || survey.numbers+survey.dates > 0 {
		e.note("times are %s", e.times)
	}
	return nil
}

// check parses every row, sets InTimeOrder, and counts the unusual rows for the summary.
func (e *Edges) check(ctx context.Context) error {
	var marked, controls, open tally
	good := 0
	previous := int64(math.MinInt64)
	e.InTimeOrder = true
	comments, err := e.eachRow(ctx, func(r *row, edge Edge) error {
		if isMarked(r.text) {
			marked.add(r.line)
		}
		sourceHasControl := strings.ContainsFunc(edge.Source, unicode.IsControl)
		if sourceHasControl || strings.ContainsFunc(edge.Target, unicode.IsControl) {
			controls.add(r.line)
		}
		if edge.Open {
			open.add(r.line)
		}
		e.InTimeOrder = e.InTimeOrder && edge.Start >= previous
		good++
		previous = edge.Start
		return nil
	})
	if err == nil && good == 0 && e.firstBad != nil {
		return fmt.Errorf("%w, and no other row is an edge either", e.firstBad)
	}
	e.noteTally(comments, "comment lines skipped")
	if e.export == nil {
		e.noteTally(marked, "rows that start with # or % kept as edges")
		e.noteTally(controls, "rows kept with a control character in a node's name")
		e.noteTally(open, "edges with no end, left open")
	}
	return err
}

// Summary says in one line what was detected, and what the last pass left out.
func (e *Edges) Summary() string {
	if e.firstBad == nil {
		return e.table.Summary()
	}
	return fmt.Sprintf("%s; bad rows skipped: %d (first on line %d: %s)",
		e.table.Summary(), e.Skipped, e.firstBad.line, e.firstBad.reason)
}

// isComment reports whether a row is a comment.
// It lets "#alerts,pager,2024-03-01" through: a node may be a hashtag.
func (e *Edges) isComment(r *row) bool {
	if !isMarked(r.text) {
		return false
	}
	return isProse(r.text) && e.export == nil || !strings.ContainsAny(r.cell(e.start), "0123456789")
}

// BadID is the error that a visitor returns to reject the id that an edge came with, which makes the edge a bad
// row. Its text completes a sentence that starts with the id.
type BadID string

func (b BadID) Error() string { return string(b) }

// Each visits the edges in file order, until visit returns an error. Under
// SkipBad, a [BadID] is only counted.
func (e *Edges) Each(ctx context.Context, visit func(Edge) error) error {
	e.stage = "loading"
	_, err := e.eachRow(ctx, func(r *row, edge Edge) error {
		err := visit(edge)
		if reason, ok := errors.AsType[BadID](err); ok {
			return e.skip(e.cellError(r, e.export.id, string(reason)))
		}
		return err
	})
	return err
}

func (e *Edges) eachRow(ctx context.Context, visit func(*row, Edge) error) (comments tally, err error) {
	e.Skipped = 0
	e.firstBad = nil
	edge := Edge{Properties: map[string]string{}}
	err = e.each(ctx, func(r *row) error {
		if e.isComment(r) {
			comments.add(r.line)
			return nil
		}
		if bad := e.parse(r, &edge); bad != nil {
			return e.skip(bad)
		}
		return visit(r, edge)
	})
	return comments, err
}

// skip counts a bad row, or returns the error that stops the import.
func (e *Edges) skip(bad *rowError) error {
	if !e.opts.SkipBad {
		return fmt.Errorf("%w (--skip-bad leaves such rows out)", bad)
	}
	e.Skipped++
	if e.firstBad == nil {
		e.firstBad = bad
	}
	return nil
}
