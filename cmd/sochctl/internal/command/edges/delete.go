package edges

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/graph"
)

func newDeleteCommand(s *backend.Store) *cobra.Command {
	return &cobra.Command{
		Use:     "delete ID",
		Short:   "Remove an edge, as if it had never been added",
		Example: "  sochctl edges delete 3f2a9c0e5b7d41c8a6e0f1d2c3b4a596",
		Args:    flags.ExactArgs(1),
		RunE: withID(func(cmd *cobra.Command, id graph.ID) error {
			return s.OnEdges(cmd, s.Change, func(g backend.EdgeStore) error {
				// In a store that has no graph, even a delete that finds nothing would create its keyspaces.
				if _, err := g.Get(id); errors.Is(err, soch.ErrNotFound) {
					return err
				}
				return g.Delete(id)
			})
		}),
	}
}
