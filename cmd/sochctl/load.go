package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/internal/util/progress"
)

const previewRows = 10

const fileHelp = `FILE, or - for standard input, is delimited text, JSON Lines or a JSON array,
plain or compressed with gzip or zstd. Its encoding, separator and header are
detected, and one line on standard error says how it was read. All of it is
stored, or none: a bad row or an interrupt leaves the store as it was.

COL is a header name or a number from 1.`

// importer is what the commands that import a file share.
type importer struct {
	dryRun bool
	format choice
}

func (im *importer) addFlags(cmd *cobra.Command, opts *input.Options) {
	im.format = summaryFormat()
	f := cmd.Flags()
	f.StringVar(&opts.Delimiter, "delimiter", "", "the character `C` between fields, or tab or space")
	f.StringVar(&opts.Encoding, "encoding", "", "the file's encoding `NAME`, such as utf-8, windows-1251 or shift_jis")
	f.BoolVar(&opts.Header, "header", false, "the file has a header")
	f.BoolVar(&opts.NoHeader, "no-header", false, "the file has no header")
	f.BoolVar(&opts.NoQuotes, "no-quotes", false, "read double quotes as ordinary text")
	f.BoolVar(&im.dryRun, "dry-run", false, "check the file and show its first rows as read; write nothing")
	f.Var(&im.format, "format", "format of the summary")
	cmd.MarkFlagsMutuallyExclusive("header", "no-header")
}

// withFile makes a command's action out of one that takes its FILE argument.
func withFile(run func(*cobra.Command, *input.Source) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		src, err := input.Open(cmd.Context(), args[0], cmd.InOrStdin())
		if err != nil {
			return err
		}
		return errors.Join(run(cmd, src), src.Close())
	}
}

func (im *importer) preview(cmd *cobra.Command, columns []string, fill func(context.Context, *printer) error) error {
	list := listing{limit: previewRows, format: choice{value: "table"}}
	if im.format.value == "json" {
		list.format.value = "jsonl"
	}
	return list.print(cmd, columns, func(p *printer) error { return fill(progress.With(cmd.Context(), nil), p) })
}

// importSummary counts rows. Only for edges does it tell the new from the rest.
type importSummary struct {
	Imported int  `json:"imported"`
	New      *int `json:"new,omitempty"`
	Existing *int `json:"existing,omitempty"`
	Skipped  int  `json:"skipped"`
}

func (im *importer) summarise(cmd *cobra.Command, noun string, sum importSummary) error {
	if im.format.value == "json" {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(sum)
	}
	text := "imported " + counted(sum.Imported, noun)
	if sum.Existing != nil && *sum.Existing > 0 {
		text += fmt.Sprintf(" (%d new, %d there already)", *sum.New, *sum.Existing)
	}
	if sum.Skipped > 0 {
		text += ", skipped " + counted(sum.Skipped, "bad row")
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), text)
	return err
}

// importNothing takes an empty file, which is what an export of nothing is in JSON Lines.
func (im *importer) importNothing(cmd *cobra.Command, s *store, noun string, sum importSummary) error {
	if im.dryRun {
		return nil
	}
	if err := s.onKeys(cmd, s.write, func(keyStore) error { return nil }); err != nil {
		return err
	}
	return im.summarise(cmd, noun, sum)
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
