package edges

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

func newDropCommand(s *backend.Store) *cobra.Command {
	var times input.TimeOptions
	var before string
	cmd := &cobra.Command{
		Use:   "drop --before T",
		Short: "Remove the edges that were over by a time",
		Long: `Remove the events before a time, and the intervals that ended by then. What is
active from that time on stays.

` + timeHelp,
		Example: "  sochctl edges drop --before 2020-01-01",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			t, err := flags.ParseTime("--before", before, times)
			if err != nil {
				return err
			}
			var dropped int64
			err = s.OnEdges(cmd, s.Change, func(g backend.EdgeStore) (err error) {
				dropped, err = g.DropBefore(cmd.Context(), t)
				return err
			})
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), "dropped", output.Counted(int(dropped), "edge"))
			} else if dropped > 0 {
				output.Note(cmd, "dropped the oldest "+output.Counted(int(dropped),
					"edge")+"; the same command again drops the rest")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&before, "before", "", "the time `T`")
	_ = cmd.MarkFlagRequired("before") // it fails only for an unknown flag
	addTimeFlags(cmd, &times)
	return cmd
}
