package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
)

func newBlobListCommand(s *store) *cobra.Command {
	var list listing
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the blobs, by id",
		Example: "  sochctl blob list",
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.read(onBlobs(cmd, func(blobs *blob.Store) error {
				all := blobs.List(cmd.Context())
				if list.reverse {
					all = backwards(all)
				}
				return printEach(cmd, &list, []string{"id", "bytes", "chunks", "created", "name"}, all, func(b blob.Info) []cell {
					created := cell{text: b.Created.UTC().Format(time.RFC3339)}
					return []cell{blobIDCell(b.ID), sizeCell(b.Size), numberCell(b.Chunks), created, {text: b.Name}}
				})
			}))
		},
	}
	list.addFlags(cmd)
	return cmd
}
