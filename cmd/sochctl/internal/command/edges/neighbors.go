package edges

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newNeighborsCommand(s *backend.Store) *cobra.Command {
	var chosen edgeFlags
	var list output.Listing
	var within graph.Neighborhood
	var after flags.Optional
	cmd := &cobra.Command{
		Use:     "neighbors NODE",
		Aliases: []string{"neighbours"},
		Short:   "List the nodes within some hops of a node",
		Long: `List the distinct nodes within some hops of a node, nearest first. The edges of a
path may come in any order of time; for time order, see reach.

` + timeHelp,
		Example: `  sochctl edges neighbors ann --dir out --at 2024-03-14
  sochctl edges neighbors ann --hops 2 --count`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if within.Hops < 1 {
				return errors.New("--hops must be 1 or more")
			}
			chosen.node.Text = &args[0]
			return chosen.read(cmd, s, func(g backend.EdgeStore, q graph.Query) error {
				found := g.Neighbors(cmd.Context(), q, within)
				found = nodesAfter(found, list.Reverse, after, func(n graph.Neighbor) string { return n.Node })
				columns := []string{"node", "hops"}
				return output.PrintEach(cmd, &list, columns, found, func(n graph.Neighbor) []output.Cell {
					return []output.Cell{{Text: n.Node}, output.NumberCell(n.Hops)}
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
	list.AddFlags(cmd)
	return cmd
}
