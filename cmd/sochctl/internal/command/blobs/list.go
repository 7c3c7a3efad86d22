package blobs

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

func newListCommand(s *backend.Store) *cobra.Command {
	var list output.Listing
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the blobs, by id",
		Example: "  sochctl blob list",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Read(onBlobs(cmd, func(blobs *blob.Store) error {
				all := blobs.List(cmd.Context())
				if list.Reverse {
					all = output.Backwards(all)
				}
				columns := []string{"id", "bytes", "chunks", "created", "name"}
				return output.PrintEach(cmd, &list, columns, all, func(b blob.Info) []output.Cell {
					created := output.Cell{Text: b.Created.UTC().Format(time.RFC3339)}
					return []output.Cell{
						blobIDCell(b.ID), output.SizeCell(b.Size), output.NumberCell(b.Chunks), created, {Text: b.Name},
					}
				})
			}))
		},
	}
	list.AddFlags(cmd)
	return cmd
}
