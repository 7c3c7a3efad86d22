package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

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
			return chosen.read(cmd, s, func(g *graph.Graph, q graph.Query) error {
				stats, err := g.Stats(cmd.Context(), q, int(top))
				if err != nil {
					return err
				}
				if format.value == "json" {
					return writeEdgeStatsJSON(cmd.OutOrStdout(), stats)
				}
				return writeEdgeStats(cmd.OutOrStdout(), stats)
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
	return cell{text: "null", isJSON: true}
}

func writeEdgeStats(to io.Writer, stats graph.Stats) error {
	text := fmt.Appendf(nil, "edges\t%d\nnodes\t%d\npairs\t%d\n", stats.Edges, stats.Nodes, stats.Pairs)
	if stats.Edges > 0 {
		text = fmt.Appendf(text, "first\t%s\nlast\t%s\n", boundCell(stats.First).text, boundCell(stats.Last).text)
	}
	if len(stats.Busiest) > 0 {
		text = append(text, "\nBUSIEST\tEDGES\tOUT\tIN\n"...)
	}
	for _, d := range stats.Busiest {
		text = fmt.Appendf(text, "%s\t%d\t%d\t%d\n", escapeField(d.Node), d.Edges, d.Out, d.In)
	}
	table := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	if _, err := table.Write(text); err != nil {
		return err
	}
	return table.Flush()
}

func writeEdgeStatsJSON(to io.Writer, stats graph.Stats) error {
	busiest := make([]string, len(stats.Busiest))
	for i, d := range stats.Busiest {
		busiest[i] = string(appendJSONObject(nil, []string{"node", "edges", "out", "in"},
			[]cell{{text: d.Node}, numberCell(d.Edges), numberCell(d.Out), numberCell(d.In)}))
	}
	_, err := to.Write(append(appendJSONObject(nil, []string{"edges", "nodes", "pairs", "first", "last", "busiest"}, []cell{
		numberCell(stats.Edges), numberCell(stats.Nodes), numberCell(stats.Pairs), boundCell(stats.First), boundCell(stats.Last),
		{text: "[" + strings.Join(busiest, ",") + "]", isJSON: true},
	}), '\n'))
	return err
}
