package output

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"

	"github.com/spf13/cobra"
)

// Cell is one field of a listing.
type Cell struct {
	Text     string
	Brief    *string // what a table shows instead, if set
	IsJSON   bool    // Text is a JSON value, not a string to be quoted
	IsNumber bool
	// Exact means that Text must survive a round trip through CSV, whatever its bytes. NeverBlank makes CSV mark
	// an empty Exact text, so that an import does not take the row for a blank one.
	Exact, NeverBlank bool
}

// NumberCell returns the cell for a number.
func NumberCell[N int | int64 | uint64](n N) Cell {
	return Cell{Text: fmt.Sprint(n), IsJSON: true, IsNumber: true}
}

// SizeCell returns a number of bytes, which a table shows rounded.
func SizeCell(bytes int64) Cell {
	c := NumberCell(bytes)
	c.Brief = new(RoughSize(bytes))
	return c
}

// Format writes rows in one output format. Its bufio.Writer keeps returning the first error, so it is enough to
// check the last write of a row.
type Format interface {
	Write(row []Cell) error
	// Flush writes out the rows that are held back. More rows may follow.
	Flush() error
}

// OutputBuffer is the size of writes to standard output.
const OutputBuffer = 64 << 10

// FormatOptions say where and how rows are written.
type FormatOptions struct {
	screen screen
	Defuse bool // in CSV, put an apostrophe before text that looks like a formula
}

// AddDefuseFlag adds --defuse to cmd.
func AddDefuseFlag(cmd *cobra.Command, defuse *bool) {
	cmd.Flags().BoolVar(defuse, "defuse", false,
		"in CSV, put an apostrophe before text that a spreadsheet would run as a formula")
}

// NewFormat returns the named format. The default is a table on a terminal, and otherwise TSV.
func NewFormat(name string, out *bufio.Writer, columns []string, opts FormatOptions) Format {
	if opts.screen.terminal {
		name = cmp.Or(name, "table")
	}
	switch name {
	case "table":
		return &tableFormat{out: out, columns: columns, screen: opts.screen}
	case "csv":
		f := &csvFormat{csv.NewWriter(out), opts}
		_ = f.out.Write(columns) // Flush reports any error
		return f
	case "jsonl":
		return &jsonlFormat{out, columns}
	}
	return &tsvFormat{out}
}

type tsvFormat struct{ out *bufio.Writer }

func (f *tsvFormat) Write(row []Cell) error {
	line := f.out.AvailableBuffer()
	for _, c := range row {
		line = append(append(line, EscapeField(c.Text)...), '\t')
	}
	line[len(line)-1] = '\n'
	_, err := f.out.Write(line)
	return err
}

func (*tsvFormat) Flush() error { return nil }

type jsonlFormat struct {
	out     *bufio.Writer
	columns []string
}

func (f *jsonlFormat) Write(row []Cell) error {
	_, err := f.out.Write(append(AppendJSONObject(f.out.AvailableBuffer(), f.columns, row), '\n'))
	return err
}

func (*jsonlFormat) Flush() error { return nil }
