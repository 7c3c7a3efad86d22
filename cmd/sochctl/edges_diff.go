package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

func newEdgesDiffCommand(s *store) *cobra.Command {
	var chosen edgeFlags
	var list listing
	cmd := &cobra.Command{
		Use:   "diff T1 T2",
		Short: "List the edges that are active at only one of two times",
		Long: `List the edges that are active at T2 and not at T1 as added, and the reverse as
removed.

` + timeHelp,
		Example: "  sochctl edges diff 2023-01-01 now --node ann",
		Args:    exactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			t1, err1 := parseTime("T1", args[0], chosen.times)
			t2, err2 := parseTime("T2", args[1], chosen.times)
			if err := errors.Join(err1, err2); err != nil {
				return err
			}
			return chosen.read(cmd, s, func(g edgeStore, q graph.Query) error {
				q.Reverse = list.reverse
				columns := slices.Concat([]string{"change"}, edgeColumns)
				return printEach(cmd, &list, columns, g.Diff(cmd.Context(), t1, t2, q), func(c graph.Change) []cell {
					change := cell{text: "removed"}
					if c.Added {
						change.text = "added"
					}
					return append([]cell{change}, edgeCells(c.Edge)...)
				})
			})
		},
	}
	addTimeFlags(cmd, &chosen.times)
	chosen.addNode(cmd)
	chosen.addTypes(cmd)
	chosen.addAfter(cmd)
	list.addFlags(cmd)
	return cmd
}
