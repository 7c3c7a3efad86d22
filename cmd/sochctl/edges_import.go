package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/index"
	"github.com/soch/soch/internal/input"
)

func newEdgesImportCommand(s *store) *cobra.Command {
	opts := input.EdgeOptions{MaxNameBytes: graph.MaxNameSize}
	var load importer
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load edges from a file",
		Long: `Load edges from a file. Columns are found by their usual names; without a
header they are source, target, time. Other columns become properties. Equal
rows are separate edges, yet importing a file again adds nothing.

` + fileHelp,
		Example: `  sochctl edges import calls.csv
  sochctl edges import trips.csv --src start_station --dst end_station --time left --end arrived
  sochctl edges import log.csv --time-format dmy --tz Europe/Paris --dry-run`,
		Args: exactArgs(1),
		RunE: withFile(func(cmd *cobra.Command, src *input.Source) error {
			rows, err := input.ReadEdges(cmd.Context(), src, opts)
			if err != nil {
				return err
			}
			note(cmd, rows.Summary())
			if load.dryRun {
				shown := len(edgeColumns) - 1
				return load.preview(cmd, edgeColumns[:shown], func(p *printer) error {
					return rows.Each(cmd.Context(), func(row input.Edge) error {
						return p.add(func() []cell { return edgeCells(edgeOf(row))[:shown] })
					})
				})
			}
			imported, err := importEdges(cmd.Context(), s, rows)
			if err != nil {
				return err
			}
			return load.summarise(cmd, "edge", imported, rows.Skipped)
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
	load.addFlags(cmd, &opts.Options)
	return cmd
}

func importEdges(ctx context.Context, s *store, rows *input.Edges) (int, error) {
	measure := func(count func(bytes int) error) error {
		return rows.Each(ctx, func(row input.Edge) error { return count(edgeBytes(row)) })
	}
	return importRows(ctx, s, measure, func(db *soch.DB, to rowWriter) error {
		g, err := graph.Open(db)
		if err != nil {
			return err
		}
		seen := newOccurrences(occurrencesInMemory, rows.InTimeOrder)
		err = rows.Each(ctx, func(row input.Edge) (err error) {
			e := edgeOf(row)
			if e.ID, err = seen.nextID(e); err != nil {
				return err
			}
			return to.addEdge(g, e)
		})
		return errors.Join(err, seen.close())
	})
}

// edgeBytes is about what a row takes in the store.
func edgeBytes(row input.Edge) int {
	n := len(index.TemporalKey{}) + len(row.Source) + len(row.Target) + len(row.Type)
	for name, text := range row.Properties {
		n += len(name) + len(text)
	}
	return n
}

func edgeOf(row input.Edge) graph.Edge {
	if row.Open {
		row.End = graph.Forever
	}
	return graph.Edge{
		Source: row.Source, Target: row.Target, Type: row.Type,
		Start: row.Start, End: graph.At(row.End), Properties: row.Properties,
	}
}
