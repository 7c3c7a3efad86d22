package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

func newEdgesScanCommand(s *store) *cobra.Command {
	var chosen edgeFlags
	var list listing
	cmd := &cobra.Command{
		Use:   "scan",
		Short: "List the edges of a time window, a node or a pair",
		Long:  "List the edges that start in a time window, or are active in it, earliest first.\n\n" + timeHelp,
		Example: `  sochctl edges scan --from 2024-03-01 --to 2024-04-01 --count
  sochctl edges scan --at now
  sochctl edges scan --node ann --dir out --peer bob
  sochctl edges scan --node ann --to '2024-03-14 18:30' --tz Europe/Paris --reverse --limit 3`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return chosen.read(cmd, s, func(g edgeStore, q graph.Query) error {
				q.Reverse = list.reverse
				if list.count && list.limit == 0 {
					return list.printCount(cmd, func() (int64, error) { return g.Count(cmd.Context(), q) })
				}
				return printEach(cmd, &list, edgeColumns, g.Scan(cmd.Context(), q), edgeCells)
			})
		},
	}
	chosen.add(cmd)
	chosen.addAfter(cmd)
	list.addFlags(cmd)
	return cmd
}
