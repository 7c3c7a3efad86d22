package edges

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newDiffCommand(s *backend.Store) *cobra.Command {
	var chosen edgeFlags
	var list output.Listing
	cmd := &cobra.Command{
		Use:   "diff T1 T2",
		Short: "List the edges that are active at only one of two times",
		Long: `List the edges that are active at T2 and not at T1 as added, and the reverse as
removed.

` + timeHelp,
		Example: "  sochctl edges diff 2023-01-01 now --node ann",
		Args:    flags.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			t1, err1 := flags.ParseTime("T1", args[0], chosen.times)
			t2, err2 := flags.ParseTime("T2", args[1], chosen.times)
			if err := errors.Join(err1, err2); err != nil {
				return err
			}
			return chosen.read(cmd, s, func(g backend.EdgeStore, q graph.Query) error {
				q.Reverse = list.Reverse
				columns := slices.Concat([]string{"change"}, output.EdgeColumns)
				items := g.Diff(cmd.Context(), t1, t2, q)
				return output.PrintEach(cmd, &list, columns, items, func(c graph.Change) []output.Cell {
					change := output.Cell{Text: "removed"}
					if c.Added {
						change.Text = "added"
					}
					return append([]output.Cell{change}, output.EdgeCells(c.Edge)...)
				})
			})
		},
	}
	addTimeFlags(cmd, &chosen.times)
	chosen.addNode(cmd)
	chosen.addTypes(cmd)
	chosen.addAfter(cmd)
	list.AddFlags(cmd)
	return cmd
}
