package edges

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/dedup"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/importer"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newImportCommand(s *backend.Store) *cobra.Command {
	opts := input.EdgeOptions{MaxNameBytes: graph.MaxNameSize}
	var load importer.Flags
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load edges from a file",
		Long: `Load edges from a file. Columns are found by their usual names; without a
header they are source, target, time. Other columns become properties. Equal
rows are separate edges, yet importing a file again adds nothing. A file from
edges export is recognised, and read exactly and with its ids.

` + importer.FileHelp,
		Example: `  sochctl edges import calls.csv
  sochctl edges import trips.csv --src start_station --dst end_station --time left --end arrived
  sochctl edges import log.csv --time-format dmy --tz Europe/Paris --dry-run`,
		Args: flags.ExactArgs(1),
		RunE: importer.WithFile(func(cmd *cobra.Command, src *input.Source) error {
			rows, err := input.ReadEdges(cmd.Context(), src, opts)
			if errors.Is(err, input.ErrEmpty) {
				output.Note(cmd, err.Error())
				return load.ImportNothing(cmd, s, "edge", edgesSummary(0, 0, 0))
			}
			if err != nil {
				return err
			}
			return runEdgesImport(cmd, s, &load, rows)
		}),
	}
	f := cmd.Flags()
	f.StringVar(&opts.Source, "src", "", "the sources' `COL` (default: source, src, from, ...)")
	f.StringVar(&opts.Target, "dst", "", "the targets' `COL` (default: target, dst, to, ...)")
	f.StringVar(&opts.Start, "time", "", "the start times' `COL` (default: time, timestamp, start, date, ...)")
	f.StringVar(&opts.End, "end", "", "the end times' `COL`; an empty cell leaves the edge open (default: end)")
	f.StringVar(&opts.Type, "type", "", "the types' `COL` (default: type)")
	f.BoolVar(&opts.SkipBad, "skip-bad", false, "leave out and count bad rows instead of stopping")
	addTimeFlags(cmd, &opts.TimeOptions)
	load.AddFlags(cmd, &opts.Options)
	return cmd
}

// runEdgesImport checks the ids of the rows, and then previews the rows or stores them.
func runEdgesImport(cmd *cobra.Command, s *backend.Store, load *importer.Flags, rows *input.Edges) error {
	ctx := cmd.Context()
	idsRepeat, err := dedup.CheckIDs(ctx, rows)
	if err != nil {
		return err
	}
	output.Note(cmd, rows.Summary())
	if load.DryRun {
		shown := len(output.EdgeColumns) - 1
		return load.Preview(cmd, output.EdgeColumns[:shown], func(ctx context.Context, p *output.Printer) error {
			return rows.Each(ctx, func(row input.Edge) error {
				return p.Add(func() []output.Cell { return output.EdgeCells(dedup.EdgeOf(row))[:shown] })
			})
		})
	}
	noted := rows.Skipped
	added, existing, err := importer.Edges(ctx, s, rows, idsRepeat)
	if err != nil {
		return err
	}
	if rows.Skipped > noted { // more rows were skipped, because they conflict with stored edges
		output.Note(cmd, rows.Summary())
	}
	return load.Summarise(cmd, "edge", edgesSummary(added, existing, rows.Skipped))
}

func edgesSummary(added, existing, skipped int) importer.Summary {
	return importer.Summary{Imported: added + existing, New: &added, Existing: &existing, Skipped: skipped}
}
