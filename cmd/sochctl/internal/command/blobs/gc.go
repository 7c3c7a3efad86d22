package blobs

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

func newGCCommand(s *backend.Store) *cobra.Command {
	var opts blob.GCOptions
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "gc",
		Short: "Remove the chunks that no blob has",
		Long: "Remove the chunks that no blob has, and what interrupted puts have left. A\n" +
			"container is rewritten once a twentieth of it is garbage.",
		Example: "  sochctl blob gc",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var got blob.Collected
			err := s.Change(onBlobs(cmd, func(blobs *blob.Store) (err error) {
				got, err = blobs.GC(cmd.Context(), &opts)
				return err
			}))
			if err != nil {
				return err
			} else if format.Value == "json" {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]int64{
					"chunks": got.Chunks, "bytes": got.Bytes,
				})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "removed %s, freed %s\n", output.Counted(int(got.Chunks), "chunk"),
				output.RoughSize(got.Bytes))
			return err
		},
	}
	cmd.Flags().BoolVar(&opts.All, "all", false, "rewrite every container that has any garbage")
	cmd.Flags().Var(&format, "format", "format of the summary")
	return cmd
}
