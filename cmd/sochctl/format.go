package main

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"
)

// cell is one field of a listing.
type cell struct {
	text   string
	brief  *string // what a table shows instead, if set
	isJSON bool    // text is a JSON value, not a string to be quoted
}

func numberCell[N int | int64 | uint64](n N) cell { return cell{text: fmt.Sprint(n), isJSON: true} }

// format writes rows. Errors of the buffer beneath it stick, so it is enough
// to check the last write of a row.
type format interface {
	write(row []cell) error
	// flush passes on the rows that are held back. More may follow.
	flush() error
}

func newFormat(name string, out *bufio.Writer, columns []string, terminal bool) format {
	if terminal {
		name = cmp.Or(name, "table")
	}
	switch name {
	case "table":
		return &tableFormat{out: tabwriter.NewWriter(out, 0, 0, 2, ' ', 0), columns: columns}
	case "csv":
		f := &csvFormat{csv.NewWriter(out), columns, terminal}
		_ = f.out.Write(columns) // flush reports it
		return f
	case "jsonl":
		return &jsonlFormat{out, columns}
	}
	return &tsvFormat{out}
}

type tsvFormat struct{ out *bufio.Writer }

func (f *tsvFormat) write(row []cell) error {
	line := f.out.AvailableBuffer()
	for _, c := range row {
		line = append(append(line, escapeField(c.text)...), '\t')
	}
	line[len(line)-1] = '\n'
	_, err := f.out.Write(line)
	return err
}

func (*tsvFormat) flush() error { return nil }

// tableRows is how many rows are held back to be aligned with each other.
const tableRows = 1000

type tableFormat struct {
	out     *tabwriter.Writer
	columns []string
	rows    int
}

func (f *tableFormat) write(row []cell) error {
	texts := make([]string, len(row))
	for i, c := range row {
		texts[i] = escapeField(*cmp.Or(c.brief, &c.text))
	}
	lines := strings.Join(texts, "\t") + "\n"
	if f.rows++; f.rows == 1 {
		lines = strings.ToUpper(strings.Join(f.columns, "\t")) + "\n" + lines
	}
	if _, err := f.out.Write([]byte(lines)); err != nil || f.rows%tableRows != 0 {
		return err
	}
	return f.out.Flush()
}

func (f *tableFormat) flush() error { return f.out.Flush() }

type csvFormat struct {
	out      *csv.Writer
	columns  []string
	terminal bool
}

func (f *csvFormat) write(row []cell) error {
	texts := make([]string, len(row))
	for i, c := range row {
		switch texts[i] = c.text; {
		case slices.Contains(nameColumns, f.columns[i]):
			texts[i] = guardName(c.text)
		case f.terminal:
			texts[i] = escapeLines(c.text)
		}
	}
	return f.out.Write(texts)
}

// nameColumns hold the names in a graph, in whichever listing.
var nameColumns = []string{"source", "target", "type", "node", "via"}

var signedNumber = regexp.MustCompile(`^[+-]\d+(\.\d+)?$`)

// guardName puts an apostrophe before a name that a spreadsheet would run, or
// that might not survive one, and escapes the rest. An import undoes both.
func guardName(name string) string {
	formula := name != "" && strings.ContainsRune("=+-@'", rune(name[0])) && !signedNumber.MatchString(name)
	if !formula && strings.TrimSpace(name) == name && escape(name, isUnsafe) == name {
		return name
	}
	text := "'" + escapeField(name)
	if last, size := utf8.DecodeLastRuneInString(text); unicode.IsSpace(last) {
		return fmt.Sprintf(`%s\u%04x`, text[:len(text)-size], last)
	}
	return text
}

func (f *csvFormat) flush() error {
	f.out.Flush()
	return f.out.Error()
}

type jsonlFormat struct {
	out     *bufio.Writer
	columns []string
}

func (f *jsonlFormat) write(row []cell) error {
	_, err := f.out.Write(append(appendJSONObject(f.out.AvailableBuffer(), f.columns, row), '\n'))
	return err
}

func (*jsonlFormat) flush() error { return nil }
