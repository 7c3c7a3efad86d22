package edges

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newPathCommand(s *backend.Store) *cobra.Command {
	var f journeyFlags
	var list output.Listing
	cmd := &cobra.Command{
		Use:   "path A B",
		Short: "List the edges of an earliest arrival at B from A",
		Long: "List the edges of an earliest arrival at B from A. If there is none, the exit\n" +
			"status is 1.\n\n" + journeyHelp,
		Example: "  sochctl edges path ann dee --from 2024-03-01",
		Args:    flags.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return f.read(cmd, s, args, func(g backend.EdgeStore, q graph.Query) error {
				steps, err := g.Path(cmd.Context(), *q.Node, *q.Peer, f.journey)
				if err != nil {
					return err
				}
				columns := slices.Concat(output.EdgeColumns, []string{"arrival"})
				items := output.InOrder(steps, list.Reverse)
				return output.PrintEach(cmd, &list, columns, items, func(a graph.Arrival) []output.Cell {
					return append(output.EdgeCells(a.Via), output.Cell{Text: output.FormatTime(a.Time)})
				})
			})
		},
	}
	f.add(cmd)
	list.AddFlags(cmd)
	return cmd
}
