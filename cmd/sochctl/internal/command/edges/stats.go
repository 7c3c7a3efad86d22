package edges

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newStatsCommand(s *backend.Store) *cobra.Command {
	var chosen edgeFlags
	var top uint16
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Count edges, nodes and pairs, and name the busiest nodes",
		Long: "Count edges, nodes and directed pairs, and show the first and last start and the\n" +
			"busiest nodes.\n\n" + timeHelp,
		Example: `  sochctl edges stats
  sochctl edges stats --from 2024-03-01 --to 2024-04-01 --top 3 --format json`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return chosen.read(cmd, s, func(g backend.EdgeStore, q graph.Query) error {
				stats, err := g.Stats(cmd.Context(), q, int(top))
				if err != nil {
					return err
				}
				return printEdgeStats(output.NewSummary(cmd, format.Value), stats)
			})
		},
	}
	chosen.add(cmd)
	cmd.Flags().Uint16Var(&top, "top", 5, "name the `N` busiest nodes")
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

// boundCell returns the cell for a time that may be unset.
func boundCell(b graph.Bound) output.Cell {
	if micros, ok := b.Micros(); ok {
		return output.Cell{Text: output.FormatTime(micros)}
	}
	return output.Cell{Text: "null", Brief: new("none"), IsJSON: true}
}

func printEdgeStats(sum *output.Summary, stats graph.Stats) error {
	sum.Fact("edges", output.NumberCell(stats.Edges), "")
	sum.Fact("nodes", output.NumberCell(stats.Nodes), "")
	sum.Fact("pairs", output.NumberCell(stats.Pairs), "")
	sum.Fact("first", boundCell(stats.First), "")
	sum.Fact("last", boundCell(stats.Last), "")
	var busiest [][]output.Cell
	for _, d := range stats.Busiest {
		busiest = append(busiest, []output.Cell{
			{Text: d.Node}, output.NumberCell(d.Edges), output.NumberCell(d.Out), output.NumberCell(d.In),
		})
	}
	sum.List("busiest", []string{"node", "edges", "out", "in"}, busiest)
	return sum.Print()
}
