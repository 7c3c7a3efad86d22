package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

func newEdgesDeleteCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:     "delete ID",
		Short:   "Remove an edge, as if it had never been added",
		Example: "  sochctl edges delete 3f2a9c0e5b7d41c8a6e0f1d2c3b4a596",
		Args:    exactArgs(1),
		RunE: withID(func(cmd *cobra.Command, id graph.ID) error {
			return s.onEdges(cmd, s.change, func(g edgeStore) error { return g.Delete(id) })
		}),
	}
}
