package importer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/internal/util/progress"
)

// PreviewRows is how many rows --dry-run shows.
const PreviewRows = 10

// FileHelp is the help text on the FILE argument of an import.
const FileHelp = `FILE, or - for standard input, is delimited text, JSON Lines or a JSON array,
plain or compressed with gzip or zstd. Its encoding, separator and header are
detected, and one line on standard error says how it was read. All of it is
stored, or none: a bad row or an interrupt leaves the store as it was.

COL is a header name or a number from 1.`

// Flags is what the commands that import a file share.
type Flags struct {
	DryRun bool
	Format flags.Choice
}

// AddFlags adds the flags to cmd.
func (im *Flags) AddFlags(cmd *cobra.Command, opts *input.Options) {
	im.Format = flags.SummaryFormat()
	f := cmd.Flags()
	f.StringVar(&opts.Delimiter, "delimiter", "", "the character `C` between fields, or tab or space")
	f.StringVar(&opts.Encoding, "encoding", "", "the file's encoding `NAME`, such as utf-8, windows-1251 or shift_jis")
	f.BoolVar(&opts.Header, "header", false, "the file has a header")
	f.BoolVar(&opts.NoHeader, "no-header", false, "the file has no header")
	f.BoolVar(&opts.NoQuotes, "no-quotes", false, "read double quotes as ordinary text")
	f.BoolVar(&im.DryRun, "dry-run", false, "check the file and show its first rows as read; write nothing")
	f.Var(&im.Format, "format", "format of the summary")
	cmd.MarkFlagsMutuallyExclusive("header", "no-header")
}

// WithFile returns a cobra RunE function that opens the FILE argument, passes it to run and closes it.
func WithFile(run func(*cobra.Command, *input.Source) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		src, err := input.Open(cmd.Context(), args[0], cmd.InOrStdin())
		if err != nil {
			return err
		}
		return errors.Join(run(cmd, src), src.Close())
	}
}

// Preview prints the first rows that fill adds, for --dry-run.
func (im *Flags) Preview(
	cmd *cobra.Command, columns []string, fill func(context.Context, *output.Printer,
	) error) error {
	list := output.Listing{Limit: PreviewRows, Format: flags.Choice{Value: "table"}}
	if im.Format.Value == "json" {
		list.Format.Value = "jsonl"
	}
	return list.Print(cmd, columns, func(p *output.Printer) error { return fill(progress.With(cmd.Context(), nil), p) })
}

// Summary counts the rows of an import. New and Existing are set only for edges.
type Summary struct {
	Imported int  `json:"imported"`
	New      *int `json:"new,omitempty"`
	Existing *int `json:"existing,omitempty"`
	Skipped  int  `json:"skipped"`
}

// Summarise prints how many rows were imported.
func (im *Flags) Summarise(cmd *cobra.Command, noun string, sum Summary) error {
	if im.Format.Value == "json" {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(sum)
	}
	text := "imported " + output.Counted(sum.Imported, noun)
	if sum.Existing != nil && *sum.Existing > 0 {
		text += fmt.Sprintf(" (%d new, %d there already)", *sum.New, *sum.Existing)
	}
	if sum.Skipped > 0 {
		text += ", skipped " + output.Counted(sum.Skipped, "bad row")
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), text)
	return err
}

// ImportNothing completes the import of an empty file: unless this is a dry run, it creates the store if need be
// and prints the summary. An empty file is valid, because an export of nothing in JSON Lines is one.
func (im *Flags) ImportNothing(cmd *cobra.Command, s *backend.Store, noun string, sum Summary) error {
	if im.DryRun {
		return nil
	}
	if err := s.OnKeys(cmd, s.Write, func(backend.KeyStore) error { return nil }); err != nil {
		return err
	}
	return im.Summarise(cmd, noun, sum)
}
