package edges

import (
	"context"
	"io"
	"iter"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/exporter"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/util/progress"
)

func newExportCommand(s *backend.Store) *cobra.Command {
	var chosen edgeFlags
	var to exporter.Flags
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write edges as CSV, JSON Lines, DOT or GraphML",
		Long: `Write the edges that edges scan would list. edges import reads CSV and JSON
Lines back unchanged, ids included. DOT and GraphML are for drawing.`,
		Example: `  sochctl edges export --from 2024-03-01 --to 2024-04-01 --out march.csv
  sochctl edges export --at now --format dot | dot -Tsvg > now.svg`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return chosen.read(cmd, s, func(g backend.EdgeStore, q graph.Query) error {
				return to.Write(cmd, func(ctx context.Context, w io.Writer, format string) error {
					return exporter.Edges(w, format, output.FormatOptions{Defuse: to.Defuse}, watched(ctx, g, q))
				})
			})
		},
	}
	chosen.add(cmd)
	to.Add(cmd, "csv", "jsonl", "dot", "graphml")
	return cmd
}

// watched is like g.Scan, but reports each pass over the edges as a stage of progress. It counts the edges first,
// which is quick compared with writing them.
func watched(ctx context.Context, g backend.EdgeStore, q graph.Query) iter.Seq2[graph.Edge, error] {
	if !progress.Watched(ctx) {
		return g.Scan(ctx, q)
	}
	return func(yield func(graph.Edge, error) bool) {
		total, _ := g.Count(ctx, q) // the scan meets the same error
		defer progress.Begin(ctx, progress.Stage{Name: "exporting", Total: total, Rows: true})()
		const step = 1024
		n := 0
		g.Scan(ctx, q)(func(e graph.Edge, err error) bool {
			n++
			if n%step == 0 {
				progress.Add(ctx, step)
			}
			return yield(e, err)
		})
	}
}
