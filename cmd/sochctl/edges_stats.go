package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

func newEdgesStatsCommand(s *store) *cobra.Command {
	var chosen edgeFlags
	var top uint16
	format := summaryFormat()
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Count edges, nodes and pairs, and name the busiest nodes",
		Long:  "Count edges, nodes and directed pairs, and show the first and last start and the\nbusiest nodes.\n\n" + timeHelp,
		Example: `  sochctl edges stats
  sochctl edges stats --from 2024-03-01 --to 2024-04-01 --top 3 --format json`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return chosen.read(cmd, s, func(g edgeStore, q graph.Query) error {
				stats, err := g.Stats(cmd.Context(), q, int(top))
				if err != nil {
					return err
				}
				return printEdgeStats(newSummary(cmd, format), stats)
			})
		},
	}
	chosen.add(cmd)
	cmd.Flags().Uint16Var(&top, "top", 5, "name the `N` busiest nodes")
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

func boundCell(b graph.Bound) cell {
	if micros, ok := b.Micros(); ok {
		return cell{text: formatTime(micros)}
	}
	return cell{text: "null", brief: new("none"), isJSON: true}
}

func printEdgeStats(sum *summary, stats graph.Stats) error {
	sum.fact("edges", numberCell(stats.Edges), "")
	sum.fact("nodes", numberCell(stats.Nodes), "")
	sum.fact("pairs", numberCell(stats.Pairs), "")
	sum.fact("first", boundCell(stats.First), "")
	sum.fact("last", boundCell(stats.Last), "")
	var busiest [][]cell
	for _, d := range stats.Busiest {
		busiest = append(busiest, []cell{{text: d.Node}, numberCell(d.Edges), numberCell(d.Out), numberCell(d.In)})
	}
	sum.list("busiest", []string{"node", "edges", "out", "in"}, busiest)
	return sum.print()
}
