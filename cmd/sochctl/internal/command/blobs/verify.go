package blobs

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

func newVerifyCommand(s *backend.Store) *cobra.Command {
	var list output.Listing
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check every blob against its hashes",
		Long: "Read every blob, and check each chunk against its hash. Damaged blobs are listed,\n" +
			"with exit status 2.",
		Example: "  sochctl blob verify",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Read(onBlobs(cmd, func(blobs *blob.Store) error {
				damaged, err := blobs.Verify(cmd.Context())
				if err != nil {
					return err
				} else if len(damaged) == 0 {
					output.Note(cmd, "every blob is sound")
					return nil
				}
				items := output.InOrder(damaged, false)
				columns := []string{"id", "name", "damage"}
				err = output.PrintEach(cmd, &list, columns, items, func(d blob.Damage) []output.Cell {
					return []output.Cell{blobIDCell(d.ID), {Text: d.Name}, {Text: d.Err.Error()}}
				})
				return cmp.Or(err, fmt.Errorf("%s damaged: restore a backup, or delete them, "+
					"run gc --all and put them again", output.Counted(len(damaged), "blob")))
			}))
		},
	}
	list.AddFormatFlag(cmd)
	return cmd
}
