package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// listing is the flags that all commands that list rows share.
type listing struct {
	format                 choice
	limit                  uint64 // 0 is none
	reverse, count, defuse bool
}

var listFormats = []string{"table", "tsv", "csv", "jsonl"}

func (l *listing) addFlags(cmd *cobra.Command) {
	l.addFormatFlag(cmd)
	f := cmd.Flags()
	f.Uint64Var(&l.limit, "limit", 0, "stop after `N` rows")
	f.BoolVar(&l.reverse, "reverse", false, "list from last to first")
	f.BoolVar(&l.count, "count", false, "print only the number of rows")
}

func (l *listing) addFormatFlag(cmd *cobra.Command) {
	l.format.allowed = listFormats
	cmd.Flags().Var(&l.format, "format", "output format (default: table on a terminal, otherwise tsv)")
	addDefuseFlag(cmd, &l.defuse)
}

func (l *listing) isTable(cmd *cobra.Command) bool {
	return l.format.value == "table" || l.format.value == "" && isTerminal(cmd.OutOrStdout())
}

// most returns the limit for a source that takes zero for none.
func (l *listing) most() int { return int(min(l.limit, math.MaxInt)) }

// printCount is print with --count, for a source that can count by itself.
func (l *listing) printCount(cmd *cobra.Command, count func() (int64, error)) error {
	return l.print(cmd, nil, func(p *printer) error {
		n, err := count()
		p.rows = min(uint64(n), cmp.Or(l.limit, math.MaxUint64))
		return err
	})
}

// print lists the rows that fill adds. Rows before an error are still printed.
func (l *listing) print(cmd *cobra.Command, columns []string, fill func(*printer) error) error {
	out := bufio.NewWriterSize(cmd.OutOrStdout(), outputBuffer)
	p := &printer{ctx: cmd.Context(), out: out, limit: l.limit}
	if l.defuse && l.format.value != "csv" {
		return errDefuse
	}
	if !l.count {
		p.format = newFormat(l.format.value, out, columns, formatOptions{screenOf(cmd.OutOrStdout()), l.defuse})
	}
	var err error
	if l.limit > 0 || !cmd.Flags().Changed("limit") {
		if err = fill(p); errors.Is(err, errLimitReached) {
			err = nil
		}
	}
	if !l.count {
		err = errors.Join(err, p.format.flush())
	} else if err == nil {
		_, err = fmt.Fprintln(out, p.rows)
	}
	err = cmp.Or(err, out.Flush())
	if table, ok := p.format.(*tableFormat); ok && table.cut > 0 {
		note(cmd, "long text is cut at …; the other formats show all of it")
	}
	return err
}

var errDefuse = errors.New("--defuse needs --format csv")

var errLimitReached = errors.New("limit reached")

// printer takes the rows of one listing.
type printer struct {
	ctx         context.Context
	out         *bufio.Writer
	format      format // nil when rows are only counted
	rows, limit uint64
}

// add takes a row, which is built only if it is shown. The caller stops at an
// error and returns it.
func (p *printer) add(row func() []cell) error {
	if p.format != nil {
		if err := p.format.write(row()); err != nil {
			return err
		}
	}
	p.rows++
	if p.rows == p.limit {
		return errLimitReached
	}
	return p.ctx.Err()
}

// addNow takes rows that belong together, and shows them at once. Neither the
// limit nor an interrupt parts them.
func (p *printer) addNow(rows iter.Seq[[]cell]) error {
	for row := range rows {
		if err := p.format.write(row); err != nil {
			return err
		}
	}
	if err := p.format.flush(); err != nil {
		return err
	}
	return p.out.Flush()
}

// choice is a flag that takes one of a few words.
type choice struct {
	value   string
	allowed []string
}

// summaryFormat is the --format of a command that prints one result.
func summaryFormat() choice { return choice{"text", []string{"text", "json"}} }

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c *choice) Set(value string) error {
	if !slices.Contains(c.allowed, value) {
		return fmt.Errorf("give %s", c.Type())
	}
	c.value = value
	return nil
}
