package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/graph"
)

func newEdgesDeleteCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:     "delete ID",
		Short:   "Remove an edge, as if it had never been added",
		Example: "  sochctl edges delete 3f2a9c0e5b7d41c8a6e0f1d2c3b4a596",
		Args:    exactArgs(1),
		RunE: withID(func(cmd *cobra.Command, id graph.ID) error {
			return s.onEdges(cmd, s.change, func(g edgeStore) error {
				// In a store that has no graph, even a delete that finds nothing would create its keyspaces.
				if _, err := g.Get(id); errors.Is(err, soch.ErrNotFound) {
					return err
				}
				return g.Delete(id)
			})
		}),
	}
}
