package input

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
)

// The sample decides the separator and the header. It has room for a long
// preamble and then enough rows to outvote it.
const (
	sampleRows  = 100
	sampleBytes = 1 << 20
)

// ErrEmpty is returned for a file with nothing but blank lines.
var ErrEmpty = errors.New("is empty")

// Options override what is otherwise detected.
type Options struct {
	Delimiter string // one character, or "tab" or "space"
	Encoding  string // a WHATWG label
	Header    bool   // the file has a header
	NoHeader  bool   // the file has none
	NoQuotes  bool   // double quotes are ordinary text
}

// shape is what a kind of import expects of a table.
type shape struct {
	columns []column // the first two identify a header
	minimum int      // fields in a row
	exact   bool     // fields are kept byte for byte
	timed   bool     // a data row holds a time, and a header does not
}

// table is a Source with its form worked out.
type table struct {
	src      *Source
	encoding encoding.Encoding // nil for UTF-8
	dialect  dialect
	stage    string // what a pass is called in a progress bar
	rowLimit int    // in bytes
	json     bool
	document bool // JSON that is not one object to a line
	lenient  bool // JSON may hold NaN and Infinity

	names    []string    // nil without a header
	twins    map[int]int // JSON only: from a column to the one that stands in for it in base64
	preamble int         // lines before the data
	sample   []*row      // the first data rows
	notes    []string
}

// openTable detects the encoding of src, and then either its JSON members or its separator and header.
func openTable(ctx context.Context, src *Source, opts Options, sh shape) (*table, error) {
	head, err := src.head()
	if err != nil {
		return nil, err
	}
	t := &table{src: src, rowLimit: maxRowBytes, lenient: !sh.exact, stage: "checking"}
	exported, err := startsLikeExport(src, head, sh)
	if err != nil {
		return nil, err
	}
	if exported {
		t.rowLimit = maxExportRowBytes
	}
	if err := t.chooseEncoding(ctx, opts.Encoding, head); err != nil {
		return nil, err
	}
	first, err := t.firstLine(ctx)
	if err != nil {
		return nil, err
	}
	if opts.Delimiter == "" && startsJSON(first.text) {
		return t, t.openJSON(ctx, first)
	}
	if hint, ok := strings.CutPrefix(first.text, "sep="); ok && len(hint) == 1 && hint != `"` && !opts.NoHeader {
		t.preamble = first.number
		t.note("line %d names the separator", first.number)
		if opts.Delimiter == "" {
			opts.Delimiter = hint
		}
	}
	if err := t.chooseDialect(ctx, opts, sh); err != nil {
		return nil, err
	}
	return t, t.chooseHeader(opts, sh)
}

// firstLine returns a reader positioned at the first line that is neither blank nor a comment, or at the end if
// there are only comments. For a file of blank lines it returns ErrEmpty.
func (t *table) firstLine(ctx context.Context) (*lineReader, error) {
	l, err := t.lines(ctx)
	if err != nil {
		return nil, err
	}
	empty := true
	for l.next() {
		if strings.TrimSpace(l.text) == "" {
			continue
		}
		empty = false
		if !isJSONComment(l.text) {
			break
		}
	}
	if l.err == nil && empty {
		return nil, fmt.Errorf("%s %w", t.src.name, ErrEmpty)
	}
	return l, l.err
}

// each visits every row below the preamble that is not blank.
func (t *table) each(ctx context.Context, visit func(*row) error) error {
	l, err := t.lines(ctx)
	if err != nil {
		return err
	}
	defer l.watch(t.stage)()
	split := t.dialect.split
	filler := blanks + t.dialect.separator
	if t.json {
		split = t.objectSplitter()
	}
	var r row
	for l.next() {
		if l.number <= t.preamble || strings.TrimLeft(l.text, filler) == "" || t.json && isJSONComment(l.text) {
			continue
		}
		r = row{line: l.number, text: l.text, fields: r.fields[:0], absent: r.absent[:0]}
		if err := split(l, &r); err != nil {
			return err
		}
		if err := visit(&r); err != nil {
			return err
		}
	}
	return l.err
}

var errSampleFull = errors.New("sample full")

// takeSample returns the first rows, and with an error the rows before it.
func (t *table) takeSample(ctx context.Context) ([]*row, error) {
	var sample []*row
	rows := 0
	size := 0
	err := t.each(ctx, func(r *row) error {
		sample = append(sample, r.clone())
		if !isMarked(r.text) {
			rows++
		}
		for _, f := range r.fields {
			size += len(f) + 1
		}
		if rows == sampleRows || size > sampleBytes {
			return errSampleFull
		}
		return nil
	})
	if errors.Is(err, errSampleFull) {
		err = nil
	}
	return sample, err
}

// note adds a remark to the summary.
func (t *table) note(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

// Summary says in one line what was detected and what was passed over.
func (t *table) Summary() string { return t.src.name + ": " + strings.Join(t.notes, "; ") }
