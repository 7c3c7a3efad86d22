package indexes

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/flat"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/index/compact"
)

func newFlatGetCommand() *cobra.Command {
	var written flags.Notations
	cmd := &cobra.Command{
		Use:   "get IDX FILE KEY",
		Short: "Print the line that has a key",
		Long: `Print the line that has a key, in UTF-8, or exit with 1 if there is none.

IDX and FILE are paths, or http or https URLs, of which only small parts are
fetched. The line is checked for its key, and against the checksums in the index:
a FILE that has changed never gives a wrong line.`,
		Example: `  sochctl flat get dump.idx dump.jsonl service/api
  sochctl flat get https://example.com/stock.idx https://example.com/stock.csv A-1042
  sochctl flat get dump.idx dump.jsonl --hex 00ff`,
		Args: flags.ExactArgs(3),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			key, err := written.Key.Read("the key", args[2])
			if err != nil {
				return err
			}
			file, err := flat.Open(cmd.Context(), args[0], args[1])
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, file.Close()) }()
			line, err := file.Get(key)
			if errors.Is(err, compact.ErrNotFound) {
				return fmt.Errorf("%.100q: %w", key, err)
			} else if err != nil {
				return err
			}
			if output.IsTerminal(cmd.OutOrStdout()) {
				line = output.EscapeLines(line)
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), line)
			return err
		},
	}
	written.AddFlags(cmd)
	cmd.Flags().Lookup("hex").Usage = "KEY is in hexadecimal"
	return cmd
}
