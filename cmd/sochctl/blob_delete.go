package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
)

func newBlobDeleteCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:     "delete ID",
		Short:   "Remove a blob; gc then frees its space",
		Example: "  sochctl blob delete 9f3c01ab && sochctl blob gc",
		Args:    exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.change(onBlobs(cmd, func(blobs *blob.Store) error {
				info, err := findBlob(cmd.Context(), blobs, args[0])
				if err != nil {
					return err
				}
				return blobs.Delete(cmd.Context(), info.ID)
			}))
		},
	}
}
