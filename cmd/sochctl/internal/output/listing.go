package output

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

// Listing holds the flags shared by all commands that list rows.
type Listing struct {
	Format                 flags.Choice
	Limit                  uint64 // 0 means no limit
	Reverse, Count, defuse bool
}

// ListFormats are the formats of a listing.
var ListFormats = []string{"table", "tsv", "csv", "jsonl"}

// AddFlags adds the flags to cmd.
func (l *Listing) AddFlags(cmd *cobra.Command) {
	l.AddFormatFlag(cmd)
	f := cmd.Flags()
	f.Uint64Var(&l.Limit, "limit", 0, "stop after `N` rows")
	f.BoolVar(&l.Reverse, "reverse", false, "list from last to first")
	f.BoolVar(&l.Count, "count", false, "print only the number of rows")
}

// AddFormatFlag adds only --format and --defuse to cmd.
func (l *Listing) AddFormatFlag(cmd *cobra.Command) {
	l.Format.Allowed = ListFormats
	cmd.Flags().Var(&l.Format, "format", "output format (default: table on a terminal, otherwise tsv)")
	AddDefuseFlag(cmd, &l.defuse)
}

// IsTable reports whether the rows will be printed as a table.
func (l *Listing) IsTable(cmd *cobra.Command) bool {
	return l.Format.Value == "table" || l.Format.Value == "" && IsTerminal(cmd.OutOrStdout())
}

// Most returns --limit as an int. Zero means no limit.
func (l *Listing) Most() int { return int(min(l.Limit, math.MaxInt)) }

// PrintCount is Print with --count, for a source that can count its rows without listing them.
func (l *Listing) PrintCount(cmd *cobra.Command, count func() (int64, error)) error {
	return l.Print(cmd, nil, func(p *Printer) error {
		n, err := count()
		p.rows = min(uint64(n), cmp.Or(l.Limit, math.MaxUint64))
		return err
	})
}

// Print lists the rows that fill adds. Rows before an error are still printed.
func (l *Listing) Print(cmd *cobra.Command, columns []string, fill func(*Printer) error) error {
	out := bufio.NewWriterSize(cmd.OutOrStdout(), OutputBuffer)
	p := &Printer{ctx: cmd.Context(), out: out, limit: l.Limit}
	if l.defuse && l.Format.Value != "csv" {
		return ErrDefuse
	}
	if !l.Count {
		p.format = NewFormat(l.Format.Value, out, columns, FormatOptions{screenOf(cmd.OutOrStdout()), l.defuse})
	}
	var err error
	if l.Limit > 0 || !cmd.Flags().Changed("limit") {
		if err = fill(p); errors.Is(err, ErrLimitReached) {
			err = nil
		}
	}
	if !l.Count {
		err = errors.Join(err, p.format.Flush())
	} else if err == nil {
		_, err = fmt.Fprintln(out, p.rows)
	}
	err = cmp.Or(err, out.Flush())
	if table, ok := p.format.(*tableFormat); ok && table.cut > 0 {
		Note(cmd, "long text is cut at …; the other formats show all of it")
	}
	return err
}

// ErrDefuse refuses --defuse with a format other than CSV.
var ErrDefuse = errors.New("--defuse needs --format csv")

// ErrLimitReached stops a loop over rows early. It is not a failure.
var ErrLimitReached = errors.New("limit reached")

// Printer takes the rows of one listing.
type Printer struct {
	ctx         context.Context
	out         *bufio.Writer
	format      Format // nil when rows are only counted
	rows, limit uint64
}

// Add adds a row, and calls row only if the row is to be shown. It returns ErrLimitReached at the last row that
// --limit allows. The caller must stop at any error and return it.
func (p *Printer) Add(row func() []Cell) error {
	if p.format != nil {
		if err := p.format.Write(row()); err != nil {
			return err
		}
	}
	p.rows++
	if p.rows == p.limit {
		return ErrLimitReached
	}
	return p.ctx.Err()
}

// AddNow writes rows that belong together, and flushes them at once. Neither the limit nor an interrupt splits
// them.
func (p *Printer) AddNow(rows iter.Seq[[]Cell]) error {
	for row := range rows {
		if err := p.format.Write(row); err != nil {
			return err
		}
	}
	if err := p.format.Flush(); err != nil {
		return err
	}
	return p.out.Flush()
}
