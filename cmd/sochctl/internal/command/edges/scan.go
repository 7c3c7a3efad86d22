package edges

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newScanCommand(s *backend.Store) *cobra.Command {
	var chosen edgeFlags
	var list output.Listing
	cmd := &cobra.Command{
		Use:   "scan",
		Short: "List the edges of a time window, a node or a pair",
		Long:  "List the edges that start in a time window, or are active in it, earliest first.\n\n" + timeHelp,
		Example: `  sochctl edges scan --from 2024-03-01 --to 2024-04-01 --count
  sochctl edges scan --at now
  sochctl edges scan --node ann --dir out --peer bob
  sochctl edges scan --node ann --to '2024-03-14 18:30' --tz Europe/Paris --reverse --limit 3`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return chosen.read(cmd, s, func(g backend.EdgeStore, q graph.Query) error {
				q.Reverse = list.Reverse
				if list.Count && list.Limit == 0 {
					return list.PrintCount(cmd, func() (int64, error) { return g.Count(cmd.Context(), q) })
				}
				return output.PrintEach(cmd, &list, output.EdgeColumns, g.Scan(cmd.Context(), q), output.EdgeCells)
			})
		},
	}
	chosen.add(cmd)
	chosen.addAfter(cmd)
	list.AddFlags(cmd)
	return cmd
}
