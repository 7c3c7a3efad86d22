package keys

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewGetCommand returns the command "sochctl get".
func NewGetCommand(s *backend.Store) *cobra.Command {
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Print the value of a key",
		Long: `Print the value of a key, or exit with 1 if there is none.

A pipe or a file gets the exact bytes, with no newline added. A terminal gets
control characters escaped.`,
		Example: `  sochctl get service/api
  sochctl get logo > logo.png
  sochctl get --keyspace sessions --hex 00ff`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key, err := written.Key.Read("the key", args[0])
			if err != nil {
				return err
			}
			return s.OnKeys(cmd, s.Read, func(keys backend.KeyStore) error {
				value, err := keys.Get(keyspace.String(), key)
				if err != nil {
					return err
				}
				out := cmd.OutOrStdout()
				if output.IsTerminal(out) || written.Value.Encode != nil {
					value = []byte(strings.TrimSuffix(output.EscapeLines(written.Value.Write(value)), "\n") + "\n")
				}
				_, err = out.Write(value)
				return err
			})
		},
	}
	keyspace.Add(cmd, s, backend.PlainKeys)
	written.AddFlags(cmd)
	return cmd
}
