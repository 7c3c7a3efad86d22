package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/input"
)

func newEdgesScanCommand(s *store) *cobra.Command {
	var times input.TimeOptions
	var list listing
	cmd := &cobra.Command{
		Use:   "scan",
		Short: "List the edges that start in a time window",
		Long: `List the edges that start in a time window, earliest first.

T is a date, a date and time, an epoch number, or now. Without a zone it is UTC.`,
		Example: `  sochctl edges scan --from 2024-03-01 --to 2024-04-01 --count
  sochctl edges scan --to '2024-03-14 18:30' --tz Europe/Paris --reverse --limit 3`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			q, err := windowFlags(cmd, times)
			if err != nil {
				return err
			}
			q.Reverse = list.reverse
			return s.read(func(db *soch.DB) error {
				return list.print(cmd, edgeColumns, func(p *printer) error { return scanEdges(cmd.Context(), db, q, p) })
			})
		},
	}
	cmd.Flags().String("from", "", "the time `T` at which the window starts, included")
	cmd.Flags().String("to", "", "the time `T` at which it ends, not included")
	addTimeFlags(cmd, &times)
	list.addFlags(cmd)
	return cmd
}

func scanEdges(ctx context.Context, db *soch.DB, q graph.Query, p *printer) error {
	g, err := graph.Open(db)
	if err != nil {
		return err
	}
	for e, err := range g.Scan(ctx, q) {
		if err == nil {
			err = p.add(func() []cell { return edgeCells(e) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func windowFlags(cmd *cobra.Command, opts input.TimeOptions) (q graph.Query, err error) {
	if q.From, err = timeFlag(cmd, "from", opts); err != nil {
		return q, err
	}
	if q.To, err = timeFlag(cmd, "to", opts); err != nil {
		return q, err
	}
	from, hasFrom := q.From.Micros()
	if to, hasTo := q.To.Micros(); hasFrom && hasTo && from > to {
		return q, fmt.Errorf("--from (%s) is after --to (%s)", formatTime(from), formatTime(to))
	}
	return q, nil
}

func timeFlag(cmd *cobra.Command, name string, opts input.TimeOptions) (graph.Bound, error) {
	flag := cmd.Flags().Lookup(name)
	if !flag.Changed {
		return graph.Bound{}, nil
	}
	micros, err := input.ParseTime(flag.Value.String(), opts)
	if err != nil {
		return graph.Bound{}, fmt.Errorf("--%s: %w", name, err)
	}
	return graph.At(micros), nil
}
