package edges

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newEndCommand(s *backend.Store) *cobra.Command {
	var times input.TimeOptions
	var at string
	cmd := &cobra.Command{
		Use:     "end ID",
		Short:   "End an open edge",
		Long:    "End an open edge.\n\n" + timeHelp,
		Example: "  sochctl edges end 3f2a9c0e5b7d41c8a6e0f1d2c3b4a596 --at 2024-06-30",
		Args:    flags.ExactArgs(1),
		RunE: withID(func(cmd *cobra.Command, id graph.ID) error {
			t, err := flags.ParseTime("--at", at, times)
			if err != nil {
				return err
			}
			return s.OnEdges(cmd, s.Change, func(g backend.EdgeStore) error {
				e, err := g.Get(id)
				if err != nil {
					return err
				}
				// The library's errors give times in microseconds.
				err = g.End(id, t)
				switch {
				case errors.Is(err, graph.ErrNotOpen):
					return fmt.Errorf("edge %v is not open: it ended at %s", id, output.EdgeCells(e)[3].Text)
				case errors.Is(err, graph.ErrInvalidEdge) && t < e.Start:
					return fmt.Errorf("--at (%s) is before the edge's start (%s)", output.FormatTime(t),
						output.FormatTime(e.Start))
				}
				return err
			})
		}),
	}
	cmd.Flags().StringVar(&at, "at", "now", "the time `T` at which it ends")
	addTimeFlags(cmd, &times)
	return cmd
}
