package main

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"

	"github.com/spf13/cobra"
)

// cell is one field of a listing.
type cell struct {
	text     string
	brief    *string // what a table shows instead, if set
	isJSON   bool    // text is a JSON value, not a string to be quoted
	isNumber bool
	// exact text must come back from CSV whatever its bytes, and neverBlank text
	// keeps a row from passing for an empty one.
	exact, neverBlank bool
}

func numberCell[N int | int64 | uint64](n N) cell {
	return cell{text: fmt.Sprint(n), isJSON: true, isNumber: true}
}

func sizeCell(bytes int64) cell {
	c := numberCell(bytes)
	c.brief = new(roughSize(bytes))
	return c
}

// format writes rows. Errors of the buffer beneath it stick, so it is enough
// to check the last write of a row.
type format interface {
	write(row []cell) error
	// flush passes on the rows that are held back. More may follow.
	flush() error
}

// outputBuffer is the size of writes to standard output.
const outputBuffer = 64 << 10

type formatOptions struct {
	screen screen
	defuse bool // formulas, in CSV
}

func addDefuseFlag(cmd *cobra.Command, defuse *bool) {
	cmd.Flags().BoolVar(defuse, "defuse", false, "in CSV, put an apostrophe before text that a spreadsheet would run as a formula")
}

func newFormat(name string, out *bufio.Writer, columns []string, opts formatOptions) format {
	if opts.screen.terminal {
		name = cmp.Or(name, "table")
	}
	switch name {
	case "table":
		return &tableFormat{out: out, columns: columns, screen: opts.screen}
	case "csv":
		f := &csvFormat{csv.NewWriter(out), opts}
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

type jsonlFormat struct {
	out     *bufio.Writer
	columns []string
}

func (f *jsonlFormat) write(row []cell) error {
	_, err := f.out.Write(append(appendJSONObject(f.out.AvailableBuffer(), f.columns, row), '\n'))
	return err
}

func (*jsonlFormat) flush() error { return nil }
