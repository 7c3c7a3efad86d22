package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

func newEdgesNeighborsCommand(s *store) *cobra.Command {
	var chosen edgeFlags
	var list listing
	var within graph.Neighborhood
	var after optional
	cmd := &cobra.Command{
		Use:     "neighbors NODE",
		Aliases: []string{"neighbours"},
		Short:   "List the nodes within some hops of a node",
		Long: `List the distinct nodes within some hops of a node, nearest first. The edges of a
path may come in any order of time; for time order, see reach.

` + timeHelp,
		Example: `  sochctl edges neighbors ann --dir out --at 2024-03-14
  sochctl edges neighbors ann --hops 2 --count`,
		Args: exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if within.Hops < 1 {
				return errors.New("--hops must be 1 or more")
			}
			chosen.node.text = &args[0]
			return chosen.read(cmd, s, func(g edgeStore, q graph.Query) error {
				found := g.Neighbors(cmd.Context(), q, within)
				found = nodesAfter(found, list.reverse, after, func(n graph.Neighbor) string { return n.Node })
				return printEach(cmd, &list, []string{"node", "hops"}, found, func(n graph.Neighbor) []cell {
					return []cell{{text: n.Node}, numberCell(n.Hops)}
				})
			})
		},
	}
	cmd.Flags().IntVar(&within.Hops, "hops", 1, "follow up to `K` edges")
	cmd.Flags().Var(&after, "after", "resume after the row of this `NODE`")
	chosen.addWindow(cmd)
	chosen.addActive(cmd)
	chosen.addDir(cmd)
	chosen.addTypes(cmd)
	list.addFlags(cmd)
	return cmd
}
