package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

func newEdgesPathCommand(s *store) *cobra.Command {
	var f journeyFlags
	var list listing
	cmd := &cobra.Command{
		Use:     "path A B",
		Short:   "List the edges of an earliest arrival at B from A",
		Long:    "List the edges of an earliest arrival at B from A. If there is none, the exit\nstatus is 1.\n\n" + journeyHelp,
		Example: "  sochctl edges path ann dee --from 2024-03-01",
		Args:    exactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return f.read(cmd, s, args, func(g edgeStore, q graph.Query) error {
				steps, err := g.Path(cmd.Context(), *q.Node, *q.Peer, f.journey)
				if err != nil {
					return err
				}
				columns := slices.Concat(edgeColumns, []string{"arrival"})
				return printEach(cmd, &list, columns, inOrder(steps, list.reverse), func(a graph.Arrival) []cell {
					return append(edgeCells(a.Via), cell{text: formatTime(a.Time)})
				})
			})
		},
	}
	f.add(cmd)
	list.addFlags(cmd)
	return cmd
}
