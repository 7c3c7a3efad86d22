package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
)

func newBlobVerifyCommand(s *store) *cobra.Command {
	var list listing
	cmd := &cobra.Command{
		Use:     "verify",
		Short:   "Check every blob against its hashes",
		Long:    "Read every blob, and check each chunk against its hash. Damaged blobs are listed,\nwith exit status 2.",
		Example: "  sochctl blob verify",
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.read(onBlobs(cmd, func(blobs *blob.Store) error {
				damaged, err := blobs.Verify(cmd.Context())
				if err != nil {
					return err
				} else if len(damaged) == 0 {
					note(cmd, "every blob is sound")
					return nil
				}
				err = printEach(cmd, &list, []string{"id", "name", "damage"}, inOrder(damaged, false), func(d blob.Damage) []cell {
					return []cell{blobIDCell(d.ID), {text: d.Name}, {text: d.Err.Error()}}
				})
				return cmp.Or(err, fmt.Errorf("%s damaged: restore a backup, or delete them, run gc --all and put them again", counted(len(damaged), "blob")))
			}))
		},
	}
	list.addFormatFlag(cmd)
	return cmd
}
