package indexes

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/index/prefix"
)

func newPrefixVerifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "verify DIR",
		Short: "Check every file of an index, and that every prefix is found",
		Long: `Read the whole index and check each file's SHA-256, and that the files describe
one tree in which every prefix is found. Queries check no checksums, so run this
after copying an index. Damage is named by file, with exit status 2.`,
		Example: `  sochctl prefix verify sizes.idx`,
		Args:    flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return readPrefixIndex(args[0], func(x *prefix.Index) error {
				if err := x.Verify(cmd.Context()); err != nil {
					return err
				}
				noun := "prefixes"
				if x.Len() == 1 {
					noun = "prefix"
				}
				_, err := fmt.Fprintln(cmd.OutOrStdout(), "sound:", x.Len(), noun)
				return err
			})
		},
	}
}
