package blobs

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

func newDeleteCommand(s *backend.Store) *cobra.Command {
	return &cobra.Command{
		Use:     "delete ID",
		Short:   "Remove a blob; gc then frees its space",
		Example: "  sochctl blob delete 9f3c01ab && sochctl blob gc",
		Args:    flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.Change(onBlobs(cmd, func(blobs *blob.Store) error {
				info, err := findBlob(cmd.Context(), blobs, args[0])
				if err != nil {
					return err
				}
				return blobs.Delete(cmd.Context(), info.ID)
			}))
		},
	}
}
