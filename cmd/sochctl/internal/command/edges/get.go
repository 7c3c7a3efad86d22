package edges

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newGetCommand(s *backend.Store) *cobra.Command {
	var list output.Listing
	cmd := &cobra.Command{
		Use:     "get ID",
		Short:   "Show one edge",
		Example: "  sochctl edges get 3f2a9c0e5b7d41c8a6e0f1d2c3b4a596 --format jsonl",
		Args:    flags.ExactArgs(1),
		RunE: withID(func(cmd *cobra.Command, id graph.ID) error {
			return s.OnEdges(cmd, s.Read, func(g backend.EdgeStore) error {
				e, err := g.Get(id)
				if err != nil {
					return err
				}
				items := output.InOrder([]graph.Edge{e}, false)
				return output.PrintEach(cmd, &list, output.EdgeColumns, items, output.EdgeCells)
			})
		}),
	}
	list.AddFormatFlag(cmd)
	return cmd
}

// withID returns a cobra RunE function that parses the argument as an edge's id and passes it to run.
func withID(run func(cmd *cobra.Command, id graph.ID) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		id, err := graph.ParseID(args[0])
		if err != nil {
			return err
		}
		return run(cmd, id)
	}
}
